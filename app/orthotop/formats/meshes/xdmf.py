"""XDMF, of which each rank takes only its own slice if the cells are of one kind.

Beside a mesh, further grids may tag its facets or cells, as DOLFINx writes them.
"""

import re
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.formats.collector import Collector
from orthotop.formats.mesh_data import MeshData
from orthotop.formats.meshes.choice import chosen
from orthotop.formats.meshes.tags import MAX_TAGS, tag_names
from orthotop.formats.meshes.xdmf_arrays import ElementBlock, Share, XdmfArrays, element_of
from orthotop.geometry.cell_kinds import KINDS, dimension_of, members_of
from orthotop.geometry.errors import MeshError
from orthotop.geometry.meshes.volume_mesh import Group

_INCLUDE = "{*}include"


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


class XdmfFile:
    """The mesh of this name in a file, or the only one.

    Attributes:
        kind: Of the cells, if the topology has one kind that needs no splitting.
        count: Of those cells.
    """

    def __init__(self, path: Path, name: str | None) -> None:
        try:
            root = ET.parse(path).getroot()
        except (ET.ParseError, ValueError, LookupError) as error:
            raise MeshError(
                f"the file is truncated or not XML ({error}); export it again"
            ) from None
        except OSError as error:
            raise MeshError(f"can't read it: {error.strerror}") from None
        self._arrays = XdmfArrays(path)
        grids = [grid for grid in root.iter("Grid") if grid.find("Topology") is not None]
        meshes = _meshes(grids)
        self._grid = meshes[chosen([grid.get("Name", "") for grid in meshes], name)]
        self._tagging = [grid for grid in grids if self._shares_points(grid, grids[0])]
        self._warnings = tuple(
            f"{path.name}: the grid '{grid.get('Name', '')}' has points of its own and no volume "
            "cells, so it marks no group and adds no stiffness."
            for grid in grids
            if len(meshes) == 1 and grid not in self._tagging
        )
        self.kind = KINDS.get(element_of(self._grid.find("Topology")) or "")
        self.count = self._arrays.shape(self._grid.find("Topology"))[0] if self.kind else 0

    def slice(self, share: Share) -> tuple[MeshData, list[Tags]]:
        """Return a rank's slice of a mesh that has a `kind`, and of the arrays that may mark it."""
        assert self.kind
        (block,) = self._arrays.blocks(self._grid.find("Topology"), share)
        mesh = MeshData(self.kind, self._points(share), block.elements, warnings=self._warnings)
        return mesh, self._tags(share)

    def whole(self) -> MeshData:
        collector = Collector(self._points(range))
        for block in self._arrays.blocks(self._grid.find("Topology"), range):
            collector.add(block.name, block.elements)
        tags = self._tags(range)
        for names, name, elements in _tagged(tags, [set(each.present) for each in tags]):
            collector.tag(names, name, elements)
        mesh = collector.mesh()
        return replace(mesh, warnings=mesh.warnings + self._warnings)

    def _points(self, share: Share) -> Floats:
        geometry = self._grid.findall("Geometry")[0]
        count, columns = self._arrays.shape(geometry)
        form = geometry.get("GeometryType") or geometry.get("Type") or "XYZ"
        shift = geometry.get("Origin", "") + geometry.get("Offset", "")
        if columns != 3 or form.upper() != "XYZ" or re.search("[1-9]", shift):
            raise MeshError("its geometry must be one array of type XYZ, with three columns")
        return self._arrays.rows(geometry, share(count)).astype(float)

    def _shares_points(self, grid: ET.Element, first: ET.Element) -> bool:
        if grid.find("Geometry") is not None:
            return grid.findtext("Geometry/*") == self._grid.findtext("Geometry/*")
        pointers = " ".join(link.get("xpointer", "") for link in grid.iterfind(_INCLUDE))
        if named := re.search(r"""@Name=(["'])(.*?)\1""", pointers):
            return named[2] == self._grid.get("Name")
        return first.findtext("Geometry/*") in (None, self._grid.findtext("Geometry/*"))

    def _tags(self, share: Share) -> list[Tags]:
        return [
            each
            for grid in self._tagging
            if grid.find("Attribute") is not None
            for each in _tags(
                grid, self._arrays.blocks(grid.find("Topology"), share), self._arrays, share
            )
        ]


def groups_of(tags: list[Tags], present: list[set[int]]) -> tuple[Group, ...]:
    """Return a rank's share of the groups, given the values that each array has on any rank."""
    return tuple(
        Group(tuple(names), dimension_of(name), members_of(name, elements))
        for names, name, elements in _tagged(tags, present)
    )


def _tagged(
    tags: list[Tags], present: list[set[int]]
) -> Iterator[tuple[list[str], str, GlobalIndices]]:
    """Yield each group's names, with the type and the rows of its elements."""
    usable = [pair for pair in zip(tags, present, strict=True) if len(pair[1]) <= MAX_TAGS]
    for each, values in usable:
        dimension = dimension_of(each.name)
        rivals = {other.array: 0 for other, _ in usable if dimension_of(other.name) == dimension}
        for value in sorted(values):
            names = tag_names(each.array, value, list(rivals))
            yield names, each.name, each.elements[each.values == value]


def _meshes(grids: list[ET.Element]) -> list[ET.Element]:
    """Return the grids that may have volume cells. The steps of a time series repeat one."""
    whole = [grid for grid in grids if grid.find("Geometry") is not None]
    if not whole:
        raise MeshError("there is no grid with a topology and a geometry in this file")
    distinct: dict[tuple[str | None, ...], ET.Element] = {}
    for grid in whole:
        if dimension_of(element_of(grid.find("Topology")) or "") == 3:
            distinct.setdefault((grid.findtext("Topology/*"), grid.findtext("Geometry/*")), grid)
    return list(distinct.values()) or whole[:1]


def _tags(
    grid: ET.Element, blocks: list[ElementBlock], arrays: XdmfArrays, share: Share
) -> Iterator[Tags]:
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
