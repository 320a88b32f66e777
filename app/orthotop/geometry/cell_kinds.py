"""The kinds of cell and their shape functions. Nodes are in VTK's order, which is Abaqus's too."""

import itertools
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask

_CORNERS = {
    "tetrahedron": [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "hexahedron": [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))],
    "wedge": [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (0, 1))],
    "pyramid": [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1)],
}

# Every further node is the middle of these corners.
_TETRAHEDRON_EDGES = ("01", "12", "02", "03", "13", "23")
_HEXAHEDRON_EDGES = ("01", "12", "23", "03", "45", "56", "67", "47", "04", "15", "26", "37")
_HEXAHEDRON_CENTERS = ("0347", "1256", "0145", "2367", "0123", "4567", "01234567")
_WEDGE_EDGES = ("01", "12", "02", "34", "45", "35", "03", "14", "25")
_PYRAMID_EDGES = ("01", "12", "23", "03", "04", "14", "24", "34")
_EDGES = {
    **{"tetra": _TETRAHEDRON_EDGES, "hexahedron": _HEXAHEDRON_EDGES},
    **{"wedge": _WEDGE_EDGES, "pyramid": _PYRAMID_EDGES},
}
_LINEAR_NODES = {
    **{"vertex": 1, "line": 2, "triangle": 3, "quad": 4},
    **{"tetra": 4, "hexahedron": 8, "wedge": 6, "pyramid": 5},
}
_SIDES = {
    "tetra": ("0122", "0311", "1322", "2300"),
    "hexahedron": ("0123", "4765", "0451", "1562", "2673", "3740"),
    "wedge": ("0122", "3544", "0341", "1452", "2530"),
    "pyramid": ("0123", "0411", "1422", "2433", "3400"),
}


@dataclass(frozen=True)
class ElementType:
    """A volume element's shape and its nodes.

    Attributes:
        name: As meshio has it.
        between: For each node after the corners, the corners that it lies between, as digits.
    """

    name: str
    shape: str
    between: tuple[str, ...] = ()

    @property
    def corners(self) -> int:
        return len(_CORNERS[self.shape])

    @property
    def nodes(self) -> int:
        return self.corners + len(self.between)

    @property
    def parents(self) -> list[list[int]]:
        """`between`, as indices."""
        return _indices(self.between)


@dataclass(frozen=True)
class CellKind(ElementType):
    """A solid that the solver takes without splitting it."""

    xdmf_name: str = ""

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


TETRA = CellKind("tetra", "tetrahedron", (), "Tetrahedron")
TETRA10 = CellKind("tetra10", "tetrahedron", _TETRAHEDRON_EDGES, "Tetrahedron_10")
HEXAHEDRON = CellKind("hexahedron", "hexahedron", (), "Hexahedron")
HEXAHEDRON20 = CellKind("hexahedron20", "hexahedron", _HEXAHEDRON_EDGES, "Hexahedron_20")
HEXAHEDRON27 = CellKind(
    "hexahedron27", "hexahedron", _HEXAHEDRON_EDGES + _HEXAHEDRON_CENTERS, "Hexahedron_27"
)
KINDS = {kind.name: kind for kind in (TETRA, TETRA10, HEXAHEDRON, HEXAHEDRON20, HEXAHEDRON27)}
SOLIDS: dict[str, ElementType] = {
    **KINDS,
    "wedge": ElementType("wedge", "wedge"),
    "wedge15": ElementType("wedge15", "wedge", _WEDGE_EDGES),
    "wedge18": ElementType("wedge18", "wedge", (*_WEDGE_EDGES, "0134", "1245", "0235")),
    "pyramid": ElementType("pyramid", "pyramid"),
    "pyramid13": ElementType("pyramid13", "pyramid", _PYRAMID_EDGES),
    "pyramid14": ElementType("pyramid14", "pyramid", (*_PYRAMID_EDGES, "0123")),
}
"""Every volume element that can be read."""


def shape_of(name: str) -> str:
    """Return the name of an element's linear kind: 'tetra' for 'tetra10'."""
    return name.rstrip("0123456789")


def node_count(name: str) -> int:
    """Return how many nodes an element has, which the name of a nonlinear one ends in."""
    return _LINEAR_NODES.get(name) or int(name.removeprefix(shape_of(name)))


def sides_of(name: str) -> GlobalIndices:
    """Return the corners of a solid's faces, which Abaqus calls S1, S2 and so on.

    Each runs anticlockwise as seen from inside, and a triangle repeats its last corner.
    """
    return np.array(_indices(_SIDES[shape_of(name)]))


def local_edges(name: str) -> GlobalIndices:
    """Return the ends of a solid's edges, in the order of their middle nodes."""
    return np.array(_indices(_EDGES[shape_of(name)]))


def has_repeats(rows: GlobalIndices) -> Mask:
    """Return which rows, along the last axis, list a node twice."""
    found = np.zeros(rows.shape[:-1], dtype=bool)
    for one, other in itertools.combinations(range(rows.shape[-1]), 2):
        found |= rows[..., one] == rows[..., other]
    return found


def _indices(digits: tuple[str, ...]) -> list[list[int]]:
    return [[int(digit) for digit in corners] for corners in digits]


def dimension_of(name: str) -> int:
    """Return the dimension of any element, from a name such as 'triangle6'."""
    lower = {"vertex": 0, "line": 1, "triangle": 2, "quad": 2, "polygon": 2}
    return lower.get(shape_of(name), 3)


def members_of(name: str, elements: GlobalIndices) -> GlobalIndices:
    """Return elements as a group holds them: by their corners, or points and lines node by node."""
    if dimension_of(name) < 2:
        return elements.reshape(-1, 1)
    # The corners come first in every format.
    return elements[:, : _LINEAR_NODES.get(shape_of(name))]


def shape_functions(kind: CellKind, places: Floats) -> Floats:
    """Return each node's weight at some points of the reference cell, shape (places, nodes)."""
    powers = _powers(kind)

    def monomials(points: Floats) -> Floats:
        x, y, z = (np.vander(column, 3, increasing=True) for column in points.T.astype(float))
        return np.asarray(x[:, powers[:, 0]] * y[:, powers[:, 1]] * z[:, powers[:, 2]])

    # The coefficients are whole numbers.
    return np.asarray(monomials(places) @ np.linalg.inv(monomials(kind.points)).round())


def _powers(kind: CellKind) -> GlobalIndices:
    """Return those of x, y and z in each monomial that the shape functions are made of."""
    powers = np.array(list(itertools.product(range(kind.degree + 1), repeat=3)))
    if kind.shape == "tetrahedron":
        return np.asarray(powers[powers.sum(axis=1) <= kind.degree])
    return powers[(powers == 2).sum(axis=1) <= 1] if kind == HEXAHEDRON20 else powers
