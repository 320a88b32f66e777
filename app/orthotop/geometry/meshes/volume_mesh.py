"""A mesh of one kind of cell, with its named groups, as a mesher returns it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Self

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.geometry.cell_kinds import CellKind


@dataclass(frozen=True)
class Group:
    """A named set of nodes, facets or cells.

    Attributes:
        names: What a case may call it: its name, its number, or both.
        dimension: 3 for cells, 2 for facets, and less for nodes.
        members: A row for each: the index of a node, or those of a facet's or a cell's corners.
            Each member is on one rank, which may be any.
    """

    names: tuple[str, ...]
    dimension: int
    members: GlobalIndices

    def emptied(self) -> Self:
        return replace(self, members=self.members[:0].copy())


@dataclass(frozen=True)
class Stairs:
    """The true surface under the stepped boundary of a grid of cubes. Any rank may hold any rows.

    Attributes:
        facets: The corners of each boundary facet, as indices of points.
        feet: Where the line along its normal meets the part's surface, in mm.
        normals, faces: The part's outward normal there, and the number of its face.
        points: The indices of the points on the boundary.
        places: Where on the part's surface each of those belongs.
    """

    facets: GlobalIndices
    feet: Floats
    normals: Floats
    faces: GlobalIndices
    points: GlobalIndices
    places: Floats

    def emptied(self) -> Self:
        return type(self)(*(getattr(self, each.name)[:0].copy() for each in fields(self)))


@dataclass(frozen=True)
class VolumeMesh:
    """Points, cells and groups.

    Attributes:
        points: Shape (points, 3). Some may be unused.
        cells: Indices of points, shape (cells, kind.nodes).
        settings: Values that were chosen for the case's `mesh` section, such as its size.
        stairs: The true surface, if the cells are cubes that were cut from a CAD part.
    """

    kind: CellKind
    points: Floats
    cells: GlobalIndices
    groups: tuple[Group, ...] = ()
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    settings: Mapping[str, float | str] = field(default_factory=dict, kw_only=True)
    stairs: Stairs | None = field(default=None, kw_only=True)
