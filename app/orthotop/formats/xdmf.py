"""XDMF, of which each rank takes only its own slice.

A file has one mesh, and perhaps further grids that tag its facets or cells, as DOLFINx writes them.
"""

import xml.etree.ElementTree as ET
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orthotop.base.arrays import GlobalIndices
from orthotop.formats.collector import check_types
from orthotop.formats.kinds import KINDS, dimension_of, members_of
from orthotop.formats.mesh_data import Group, MeshData, MeshError
from orthotop.formats.tags import MAX_TAGS, tag_names
from orthotop.formats.xdmf_arrays import Arrays, Block, Share


@dataclass(frozen=True)
class Tags:
    """A rank's slice of an array of whole numbers, on elements of one type."""

    array: str
    name: str
    elements: GlobalIndices
    values: GlobalIndices

    @property
    def present(self) -> list[int]:
        values: list[int] = np.unique(self.values)[: MAX_TAGS + 1].tolist()
        return values


def read_xdmf(path: Path, share: Share) -> tuple[MeshData, list[Tags]]:
    """Return a rank's slice of the mesh, without groups, and of the arrays that may mark them."""
    try:
        root = ET.parse(path).getroot()
    except (ET.ParseError, ValueError, LookupError) as error:
        raise MeshError(f"the file is truncated or not XML ({error}); export it again") from None
    except OSError as error:
        raise MeshError(f"can't read it: {error.strerror}") from None
    arrays = Arrays(path)
    grids = [
        (grid, arrays.blocks(topology, share))
        for grid in root.iter("Grid")
        if (topology := grid.find("Topology")) is not None
    ]
    grid, blocks = _mesh_grid(grids)
    names = check_types(sum((Counter({block.name: block.count}) for block in blocks), Counter()))
    if len(names) > 1 or names[0] not in KINDS:
        raise MeshError("its cells are wedges, pyramids or of mixed types; save it as VTU")
    kind = KINDS[names[0]]
    count, columns = arrays.shape(grid.find("Geometry"))
    if columns != 3:
        raise MeshError("its geometry must be one array of type XYZ, with three columns")
    points = arrays.rows(grid.find("Geometry"), share(count)).astype(float)
    cells = np.concatenate([block.elements for block in blocks if block.name == kind.name])
    tags = [each for grid, blocks in grids for each in _tags(grid, blocks, arrays, share)]
    return MeshData(kind, points, cells), tags


def groups_of(tags: list[Tags], present: list[set[int]]) -> tuple[Group, ...]:
    """Return a rank's share of the groups, given the values that each array has on any rank."""
    usable = [pair for pair in zip(tags, present, strict=True) if len(pair[1]) <= MAX_TAGS]
    groups = []
    for each, values in usable:
        dimension = dimension_of(each.name)
        rivals = {other.array: 0 for other, _ in usable if dimension_of(other.name) == dimension}
        for value in sorted(values):
            members = members_of(each.name, each.elements[each.values == value])
            groups.append(
                Group(tuple(tag_names(each.array, value, list(rivals))), dimension, members)
            )
    return tuple(groups)


def _mesh_grid(grids: list[tuple[ET.Element, list[Block]]]) -> tuple[ET.Element, list[Block]]:
    """Return the grid of volume cells. The steps of a time series repeat the same one."""
    whole = [(grid, blocks) for grid, blocks in grids if grid.find("Geometry") is not None]
    if not whole:
        raise MeshError("there is no grid with a topology and a geometry in this file")
    solid = [pair for pair in whole if any(dimension_of(block.name) == 3 for block in pair[1])]
    sources = {(grid.findtext("Topology/*"), grid.findtext("Geometry/*")) for grid, _ in solid}
    if len(sources) > 1:
        raise MeshError(f"there are {len(sources)} volume meshes in this file; export one")
    return (solid or whole)[0]


def _tags(grid: ET.Element, blocks: list[Block], arrays: Arrays, share: Share) -> Iterator[Tags]:
    for attribute in grid.iterfind("Attribute"):
        name, (count, columns) = attribute.get("Name", "tags"), arrays.shape(attribute)
        if columns != 1 or arrays.rows(attribute, range(0)).dtype.kind not in "iu":
            continue
        if attribute.get("Center", "Node") == "Node":
            own = share(count)
            nodes = np.arange(own.start, own.stop)[:, None]
            yield Tags(name, "vertex", nodes, arrays.rows(attribute, own)[:, 0])
        elif count == sum(block.count for block in blocks):
            for element in dict.fromkeys(block.name for block in blocks):
                alike = [block for block in blocks if block.name == element]
                values = np.concatenate(
                    [arrays.rows(attribute, block.own)[:, 0] for block in alike]
                )
                yield Tags(
                    name, element, np.concatenate([block.elements for block in alike]), values
                )
