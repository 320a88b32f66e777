"""Gathering a file's elements and their groups into a `MeshData`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import numpy.typing as npt

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.formats.mesh_data import MeshData
from orthotop.geometry.cell_kinds import SOLIDS, dimension_of, members_of
from orthotop.geometry.errors import MeshError
from orthotop.geometry.meshes.splitting import Split
from orthotop.geometry.meshes.volume_mesh import Group

SUPPORTED = "mesh with linear or quadratic tetrahedra, hexahedra, wedges or pyramids"


def check_types(counts: Mapping[str, int]) -> list[str]:
    """Return the types of volume element among those counted by name, or refuse them."""
    present = {name: count for name, count in counts.items() if count}
    volumes = [name for name in present if dimension_of(name) == 3]
    unknown = [name for name in volumes if name not in SOLIDS]
    listed = ", ".join(f"{present[name]:,} {name}" for name in unknown or present)
    if not volumes:
        raise MeshError(
            f"there are no volume cells, only {listed}; orthotop needs a three-dimensional mesh "
            "of solids, not shells (in gmsh, mesh in 3D and put the volume in a physical group)"
            if present
            else "there are no elements in this file"
        )
    if unknown:
        raise MeshError(f"cells of this type aren't supported ({listed}); {SUPPORTED}")
    return volumes


class Collector:
    """Takes elements of any type as rows of node indices, in VTK's order."""

    def __init__(self, points: Floats) -> None:
        self._points = np.asarray(points, dtype=float)
        self._blocks: dict[str, list[GlobalIndices]] = defaultdict(list)
        self._tags: dict[tuple[tuple[str, ...], int], list[GlobalIndices]] = defaultdict(list)

    def add(self, name: str, elements: GlobalIndices) -> None:
        """Add elements of one type."""
        if len(elements):
            self._blocks[name].append(np.asarray(elements, dtype=np.int64))

    def tag(self, names: Iterable[str], name: str, elements: GlobalIndices) -> None:
        """Put elements of one type into the group with these names."""
        members = members_of(name, np.asarray(elements, dtype=np.int64))
        if len(members):
            self._tags[tuple(dict.fromkeys(names)), dimension_of(name)].append(members)

    @cached_property
    def solids(self) -> dict[str, GlobalIndices]:
        """The volume elements, type by type in the order in which each type first came."""
        names = check_types({name: sum(map(len, rows)) for name, rows in self._blocks.items()})
        solids = {name: np.concatenate(self._blocks[name]) for name in names}
        for name, rows in solids.items():
            is_below = rows[:, : SOLIDS[name].corners].min() < 0 or rows.min() < -1
            if is_below or rows.max() >= len(self._points):
                raise MeshError("an element uses a node that doesn't exist; is the file truncated?")
        return solids

    @cached_property
    def split(self) -> Split:
        """The cells of `solids`. Ask for it once every element is added."""
        return Split(self._points, self.solids)

    def mesh(self) -> MeshData:
        split = self.split
        groups = []
        for (names, dimension), blocks in self._tags.items():
            by_width = defaultdict(list)
            for block in blocks:
                members = self._members_after_split(block, dimension)
                by_width[members.shape[1]].append(members)
            groups += [Group(names, dimension, np.concatenate(rows)) for rows in by_width.values()]
        mesh = MeshData(split.kind, split.points, split.cells, tuple(groups), split_note=split.note)
        return replace(mesh, warnings=tuple(self._stray_element_warnings()))

    def _stray_element_warnings(self) -> Iterator[str]:
        """Shells and beams that stand off the solids would be a part of the structure."""
        in_cells = np.zeros(len(self.split.points), dtype=bool)
        in_cells[self.split.cells] = True
        for name, blocks in self._blocks.items():
            if dimension_of(name) in (1, 2):
                ends = [rows[:, : 2 + (dimension_of(name) == 2)] for rows in blocks]
                is_off = ~np.take(in_cells, np.concatenate(ends), mode="clip").all(axis=1)
                if count := np.count_nonzero(is_off):
                    yield (
                        f"{count:,} {name} element(s) of the mesh lie off its volume cells, and "
                        "are left out: shells and beams add no stiffness."
                    )

    def _members_after_split(self, members: GlobalIndices, dimension: int) -> GlobalIndices:
        split = self.split
        if dimension < 2:
            return split.nodes(members[:, 0])[:, None]
        if dimension == 2:
            return split.facets(members)[0]
        if not split.note:
            return members
        keys, order = self._solid_keys
        elements = order[np.searchsorted(keys, _keys(members)).clip(max=len(keys) - 1)]
        return split.cells[split.cells_of(elements), :4]

    @cached_property
    def _solid_keys(self) -> tuple[npt.NDArray[Any], GlobalIndices]:
        keys = np.concatenate([_keys(members_of(*block)) for block in self.solids.items()])
        order = np.argsort(keys)
        return keys[order], order


def _keys(corners: GlobalIndices) -> npt.NDArray[Any]:
    """Return one sortable item for each cell, the same for the same corners."""
    padded = np.pad(corners, ((0, 0), (0, 8 - corners.shape[1])), constant_values=-1)
    return np.ascontiguousarray(np.sort(padded, axis=1)).view("V64").ravel()
