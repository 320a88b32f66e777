"""Any mesh as small straight tetrahedra that follow its curved cells.

Hexahedra are split without new points (Dompierre et al. 1999). Each tetrahedron is then refined
into eight, along the shortest diagonal of its inner octahedron (Zhang 1995).
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.geometry.cell_kinds import TETRA10, CellKind, shape_functions, sides_of
from orthotop.geometry.meshes.tagged import SIDES, TaggedMesh
from orthotop.geometry.meshes.tetrahedra import boundary_of
from orthotop.geometry.triangles import QUARTERS, edge_keys

MAX_CELLS = 1_000_000
"""Edges are halved as long as that gives no more tetrahedra than this."""

MAX_HALVINGS = 2

EDGES = np.array(TETRA10.parents)
# By the nodes of TETRA10. The last four share the diagonal from node 4 to node 9.
_CHILD_CELLS = np.array(
    [
        *[(0, 4, 6, 7), (4, 1, 5, 8), (6, 5, 2, 9), (7, 8, 9, 3)],
        *[(4, 9, 5, 6), (4, 9, 6, 7), (4, 9, 7, 8), (4, 9, 8, 5)],
    ]
)
_ROTATIONS = np.array([(0, 1, 2, 3), (0, 2, 3, 1), (0, 3, 1, 2)])


@dataclass(frozen=True)
class SubdividedMesh(TaggedMesh):
    """Its tags are the original cell of each cell, and the unrefined triangle of each of the skin.

    Attributes:
        from_corners: Interpolates from the original points, of which it reads the corners alone.
        halvings: How often the original edges were halved.
    """

    from_corners: sparse.csr_array
    halvings: int


def subdivide(kind: CellKind, points: Floats, cells: GlobalIndices) -> SubdividedMesh:
    """Return the tetrahedra of a mesh whose cells are the right way out."""
    mesh = _Subdivider(kind, points, cells)
    halvings = 0
    while halvings < kind.degree - 1 or (
        halvings < MAX_HALVINGS and 8 * len(mesh.cells) <= MAX_CELLS
    ):
        mesh.halve()
        halvings += 1
    from_corners = mesh.interpolation(kind.at_order(1))
    faces = np.arange(len(mesh.skin)) // 4**halvings
    return SubdividedMesh(
        mesh.points, mesh.cells, mesh.parents, mesh.skin, faces, from_corners, halvings
    )


class _Subdivider:
    """Tetrahedra whose points know an original cell, and their place in its reference cell."""

    def __init__(self, kind: CellKind, points: Floats, cells: GlobalIndices) -> None:
        self._kind, self._points, self._cells = kind, points, cells
        corners = cells[:, : kind.corners]
        used, firsts, corners = np.unique(corners, return_index=True, return_inverse=True)
        self._point_cells = firsts // kind.corners
        self._point_places = kind.points[firsts % kind.corners]
        self.points = points[used]
        is_hexahedron = kind.corners == 8
        own = _six_tetrahedra(corners) if is_hexahedron else np.tile(range(4), (len(cells), 1, 1))
        self.parents = np.arange(len(cells)).repeat(own.shape[1])
        self.cells = corners[self.parents[:, None], own.reshape(-1, 4)]
        self._places = kind.points.astype(np.float16)[own.reshape(-1, 4)]  # exact for eighths
        self.skin = boundary_of(self.cells)

    def interpolation(self, kind: CellKind) -> sparse.csr_array:
        weights = shape_functions(kind, self._point_places)
        columns = self._cells[self._point_cells, : kind.nodes]
        rows = np.arange(len(weights)).repeat(kind.nodes)
        shape = len(weights), len(self._points)
        return sparse.csr_array((weights.ravel(), (rows, columns.ravel())), shape=shape)

    def halve(self) -> None:
        self._turn_to_shortest_diagonal()
        count = len(self.points)
        keys, firsts, middles = np.unique(
            edge_keys(self.cells[:, EDGES]), return_index=True, return_inverse=True
        )
        places = self._places[:, EDGES].mean(axis=2)
        self._point_cells = np.append(self._point_cells, self.parents[firsts // 6])
        self._point_places = np.vstack([self._point_places, places.reshape(-1, 3)[firsts]])
        self.points = self.interpolation(self._kind) @ self._points
        self.cells = np.hstack([self.cells, count + middles])[:, _CHILD_CELLS].reshape(-1, 4)
        self._places = np.hstack([self._places, places])[:, _CHILD_CELLS].reshape(-1, 4, 3)
        self.parents = self.parents.repeat(8)
        middles = np.searchsorted(keys, edge_keys(self.skin[:, SIDES]))
        self.skin = np.hstack([self.skin, count + middles])[:, QUARTERS].reshape(-1, 3)

    def _turn_to_shortest_diagonal(self) -> None:
        corners = self.points[self.cells]
        spans = [np.linalg.norm((1, 1, -1, -1) @ corners[:, turn], axis=1) for turn in _ROTATIONS]
        rows, turns = np.arange(len(corners))[:, None], _ROTATIONS[np.argmin(spans, axis=0)]
        self.cells, self._places = self.cells[rows, turns], self._places[rows, turns]


def _six_tetrahedra(corners: GlobalIndices) -> GlobalIndices:
    """Return six tetrahedra for each hexahedron, by its own corners, shape (cells, 6, 4).

    Every face is cut through its lowest point, so neighbours agree on it. The tetrahedra join the
    cell's lowest point to the three faces that don't have it.
    """
    faces = sides_of("hexahedron")[:, ::-1]
    apexes = corners.argmin(axis=1)
    away = np.array([[face for face in faces if apex not in face] for apex in range(8)])[apexes]
    starts = corners[np.arange(len(corners))[:, None, None], away].argmin(axis=2)
    away = np.take_along_axis(away, (starts[:, :, None] + np.arange(4)) % 4, axis=2)
    bases = away[:, :, [(0, 1, 2), (0, 2, 3)]].reshape(-1, 6, 3)
    return np.dstack([np.repeat(apexes[:, None], 6, axis=1), bases])
