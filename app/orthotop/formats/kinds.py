"""The kinds of volume cell, with their nodes in VTK's order, which is also that of Abaqus."""

from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices

_CORNERS = {
    "tetrahedron": [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "hexahedron": [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))],
}

# Every further node is the middle of these corners.
_TETRAHEDRON_EDGES = ("01", "12", "02", "03", "13", "23")
_HEXAHEDRON_EDGES = ("01", "12", "23", "03", "45", "56", "67", "47", "04", "15", "26", "37")
_HEXAHEDRON_CENTERS = ("0347", "1256", "0145", "2367", "0123", "4567", "01234567")


@dataclass(frozen=True)
class CellKind:
    """A cell's shape and its nodes.

    Attributes:
        name: As meshio has it.
        between: For each node after the corners, the corners that it lies between, as digits.
    """

    name: str
    shape: str
    xdmf_name: str
    between: tuple[str, ...] = ()

    @property
    def corners(self) -> int:
        return len(_CORNERS[self.shape])

    @property
    def nodes(self) -> int:
        return self.corners + len(self.between)

    @property
    def facets(self) -> int:
        return 4 if self.shape == "tetrahedron" else 6

    @property
    def degree(self) -> int:
        return 2 if self.between else 1

    def at_order(self, order: int) -> "CellKind":
        """Return the kind of this shape that has a degree of 1 or 2; this one, if it has."""
        if order == self.degree:
            return self
        kinds = (TETRA, TETRA10) if self.shape == "tetrahedron" else (HEXAHEDRON, HEXAHEDRON20)
        return kinds[order - 1]

    @property
    def parents(self) -> list[list[int]]:
        """`between`, as indices."""
        return [[int(digit) for digit in corners] for corners in self.between]

    @property
    def points(self) -> Floats:
        """The nodes on the reference cell, shape (nodes, 3)."""
        corners = np.array(_CORNERS[self.shape], dtype=float)
        return np.vstack([corners, *(corners[parents].mean(axis=0) for parents in self.parents)])

    def positions_of(self, points: Floats) -> GlobalIndices:
        """Return which node lies at each of these points of the reference cell."""
        return np.asarray(np.linalg.norm(points[:, None] - self.points, axis=2).argmin(axis=1))

    @property
    def mirrored(self) -> GlobalIndices:
        """The order of nodes that turns a cell inside out."""
        return self.positions_of(self.points[:, [1, 0, 2]])


TETRA = CellKind("tetra", "tetrahedron", "Tetrahedron")
TETRA10 = CellKind("tetra10", "tetrahedron", "Tetrahedron_10", _TETRAHEDRON_EDGES)
HEXAHEDRON = CellKind("hexahedron", "hexahedron", "Hexahedron")
HEXAHEDRON20 = CellKind("hexahedron20", "hexahedron", "Hexahedron_20", _HEXAHEDRON_EDGES)
HEXAHEDRON27 = CellKind(
    "hexahedron27", "hexahedron", "Hexahedron_27", _HEXAHEDRON_EDGES + _HEXAHEDRON_CENTERS
)
KINDS = {kind.name: kind for kind in (TETRA, TETRA10, HEXAHEDRON, HEXAHEDRON20, HEXAHEDRON27)}


def dimension_of(name: str) -> int:
    """Return the dimension of any element, from a name such as 'triangle6'."""
    lower = {"vertex": 0, "line": 1, "triangle": 2, "quad": 2, "polygon": 2}
    return lower.get(name.rstrip("0123456789"), 3)


def members_of(name: str, elements: GlobalIndices) -> GlobalIndices:
    """Return elements as a group holds them: by their corners, or points and lines node by node."""
    if dimension_of(name) < 2:
        return elements.reshape(-1, 1)
    # The corners come first in every format.
    counts = {"triangle": 3, "quad": 4, "tetra": 4, "hexahedron": 8}
    return elements[:, : counts.get(name.rstrip("0123456789"))]
