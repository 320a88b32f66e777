"""Any mesh as small straight tetrahedra that follow its curved cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from orthotop.base.arrays import Floats, GlobalIndices, Mask, row_labels
from orthotop.geometry.cell_kinds import TETRA10, CellKind, sides_of
from orthotop.geometry.shape_functions import shape_functions

ENOUGH = 1_000_000
"""Edges are halved as long as that gives no more tetrahedra than this."""

MAX_HALVINGS = 2

_OUTWARD = {
    "tetrahedron": sides_of("tetra")[:, 2::-1],
    "hexahedron": sides_of("hexahedron")[:, ::-1],
}
EDGES = np.array(TETRA10.parents)
_SIDES = np.array([(0, 1), (1, 2), (2, 0)])
# By the nodes of TETRA10. The last four share the diagonal from node 4 to node 9.
_EIGHTHS = np.array(
    [
        *[(0, 4, 6, 7), (4, 1, 5, 8), (6, 5, 2, 9), (7, 8, 9, 3)],
        *[(4, 9, 5, 6), (4, 9, 6, 7), (4, 9, 7, 8), (4, 9, 8, 5)],
    ]
)
_QUARTERS = np.array([(0, 3, 5), (3, 1, 4), (5, 4, 2), (3, 4, 5)])
_TURNS = np.array([(0, 1, 2, 3), (0, 2, 3, 1), (0, 3, 1, 2)])


@dataclass(frozen=True)
class Tetrahedra:
    """A mesh whose cells are the right way out.

    Attributes:
        skin: The triangles of its boundary, facing outwards.
        parents: The cell of the original mesh that each tetrahedron is in.
        from_corners: Interpolates from the original points, of which it reads the corners alone.
        halvings: How often the original edges were halved.
    """

    points: Floats
    cells: GlobalIndices
    skin: GlobalIndices
    parents: GlobalIndices
    from_corners: sparse.csr_array
    halvings: int

    @cached_property
    def volumes(self) -> Floats:
        a, b, c = self.spans()
        return np.asarray(np.abs(np.einsum("ij,ij->i", np.cross(a, b), c)) / 6)

    @cached_property
    def point_volumes(self) -> Floats:
        return self.at_points(self.volumes)

    @cached_property
    def neighbours(self) -> sparse.csr_array:
        """Ones where two points share an edge."""
        count = len(self.points)
        ends = np.divmod(np.unique(_edge_keys(self.cells[:, EDGES], count)), count)
        one_way = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(count, count))
        return one_way + one_way.T

    def spans(self) -> list[Floats]:
        """Return the three edges from the first corner of each tetrahedron."""
        return [self.points[self.cells[:, n]] - self.points[self.cells[:, 0]] for n in (1, 2, 3)]

    def at_points(self, amounts: Floats) -> Floats:
        """Share out an amount in each tetrahedron among its points."""
        return np.bincount(self.cells.ravel(), np.repeat(amounts / 4, 4)).astype(float)

    def pieces(self, chosen: Mask) -> GlobalIndices:
        """Return a label for each of the chosen points, which those that hang together share."""
        among = self.neighbours[chosen][:, chosen]
        return np.asarray(connected_components(among, directed=False)[1], dtype=np.int64)


def pinches(skin: GlobalIndices, count: int) -> Mask:
    """Return at which points a boundary touches itself, as where cells share just an edge."""
    sides = skin[:, _SIDES].reshape(-1, 2)
    _, edge, uses = np.unique(_edge_keys(sides, count), return_inverse=True, return_counts=True)
    # Side n starts at corner n. Corners that meet across a plain edge belong to one fan.
    plain = np.flatnonzero(uses[edge] == 2)
    pairs = plain[np.argsort(edge[plain], kind="stable")].reshape(-1, 2)
    across = (pairs - pairs % 3 + (pairs + 1) % 3)[:, ::-1]
    links = np.ones(pairs.size), (pairs.ravel(), across.ravel())
    fan = connected_components(sparse.csr_array(links, shape=(len(sides),) * 2), False)[1]
    hubs = sides[np.unique(fan, return_index=True)[1], 0]
    pinched = np.bincount(hubs, minlength=count) > 1
    pinched[sides[uses[edge] > 2]] = True
    return pinched


def split(kind: CellKind, points: Floats, cells: GlobalIndices) -> Tetrahedra:
    """Return the tetrahedra of a mesh whose cells are the right way out."""
    mesh = _Splitter(kind, points, cells)
    halvings = 0
    while halvings < kind.degree - 1 or (halvings < MAX_HALVINGS and 8 * len(mesh.cells) <= ENOUGH):
        mesh.halve()
        halvings += 1
    from_corners = mesh.interpolation(kind.at_order(1))
    return Tetrahedra(mesh.points, mesh.cells, mesh.skin, mesh.parents, from_corners, halvings)


class _Splitter:
    """Tetrahedra whose points know an original cell, and their place in its reference cell."""

    def __init__(self, kind: CellKind, points: Floats, cells: GlobalIndices) -> None:
        self._kind, self._points, self._cells = kind, points, cells
        corners = cells[:, : kind.corners]
        used, firsts, corners = np.unique(corners, return_index=True, return_inverse=True)
        self._homes, self._spots = firsts // kind.corners, kind.points[firsts % kind.corners]
        self.points = points[used]
        own = _cones(corners) if kind.corners == 8 else np.tile(np.arange(4), (len(cells), 1, 1))
        self.parents = np.arange(len(cells)).repeat(own.shape[1])
        self.cells = corners[self.parents[:, None], own.reshape(-1, 4)]
        self._places = kind.points.astype(np.float16)[own.reshape(-1, 4)]  # exact for eighths
        faces = self.cells[:, _OUTWARD["tetrahedron"]].reshape(-1, 3)
        labels = row_labels(np.sort(faces, axis=1))
        self.skin = faces[np.bincount(labels)[labels] == 1]

    def interpolation(self, kind: CellKind) -> sparse.csr_array:
        weights, columns = (
            shape_functions(kind, self._spots),
            self._cells[self._homes, : kind.nodes],
        )
        rows = np.arange(len(weights)).repeat(kind.nodes)
        shape = len(weights), len(self._points)
        return sparse.csr_array((weights.ravel(), (rows, columns.ravel())), shape=shape)

    def halve(self) -> None:
        self._turn_to_shortest_diagonal()
        count = len(self.points)
        keys, firsts, middles = np.unique(
            _edge_keys(self.cells[:, EDGES], count), return_index=True, return_inverse=True
        )
        places = self._places[:, EDGES].mean(axis=2)
        self._homes = np.append(self._homes, self.parents[firsts // 6])
        self._spots = np.vstack([self._spots, places.reshape(-1, 3)[firsts]])
        self.points = self.interpolation(self._kind) @ self._points
        self.cells = np.hstack([self.cells, count + middles])[:, _EIGHTHS].reshape(-1, 4)
        self._places = np.hstack([self._places, places])[:, _EIGHTHS].reshape(-1, 4, 3)
        self.parents = self.parents.repeat(8)
        middles = np.searchsorted(keys, _edge_keys(self.skin[:, _SIDES], count))
        self.skin = np.hstack([self.skin, count + middles])[:, _QUARTERS].reshape(-1, 3)

    def _turn_to_shortest_diagonal(self) -> None:
        corners = self.points[self.cells]
        spans = [np.linalg.norm((1, 1, -1, -1) @ corners[:, turn], axis=1) for turn in _TURNS]
        rows, turns = np.arange(len(corners))[:, None], _TURNS[np.argmin(spans, axis=0)]
        self.cells, self._places = self.cells[rows, turns], self._places[rows, turns]


def _edge_keys(ends: GlobalIndices, count: int) -> GlobalIndices:
    first, second = ends[..., 0], ends[..., 1]
    return np.asarray(np.minimum(first, second) * count + np.maximum(first, second))


def _cones(corners: GlobalIndices) -> GlobalIndices:
    """Return six tetrahedra for each hexahedron, by its own corners, shape (cells, 6, 4).

    Every face is cut through its lowest point, so neighbours agree on it. The tetrahedra join the
    cell's lowest point to the three faces that don't have it.
    """
    faces = _OUTWARD["hexahedron"]
    apexes = corners.argmin(axis=1)
    away = np.array([[face for face in faces if apex not in face] for apex in range(8)])[apexes]
    starts = corners[np.arange(len(corners))[:, None, None], away].argmin(axis=2)
    away = np.take_along_axis(away, (starts[:, :, None] + np.arange(4)) % 4, axis=2)
    bases = away[:, :, [(0, 1, 2), (0, 2, 3)]].reshape(-1, 6, 3)
    return np.dstack([np.repeat(apexes[:, None], 6, axis=1), bases])
