"""The facets of a mesh file as curved patches: their nodes, shape functions and areas."""

from functools import cached_property

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.geometry.cell_kinds import CellKind, shape_functions
from orthotop.geometry.triangles import edge_keys


class FacetNodes:
    """A facet is the side z = 0 of the reference cell, and a place on it is (x, y)."""

    def __init__(self, kind: CellKind, cells: GlobalIndices) -> None:
        self._kind, self._cells = kind, cells
        self._columns = np.flatnonzero(kind.points[:, 2] == 0)
        self.is_triangle = kind.shape == "tetrahedron"

    def of(self, facets: GlobalIndices) -> GlobalIndices:
        """Return the corners of each facet, which must be in order, and then its other nodes."""
        if not self._kind.between:
            return facets
        keys, middles = self._middles
        edges = edge_keys(np.dstack([facets, np.roll(facets, -1, axis=1)]))
        return np.hstack([facets, middles[np.searchsorted(keys, edges)]])

    def weights(self, places: Floats) -> Floats:
        """Return the shape functions, shape (places, nodes)."""
        return shape_functions(self._kind, np.pad(places, ((0, 0), (0, 1))))[:, self._columns]

    def gradients(self, places: Floats) -> Floats:
        """Return their derivatives, shape (2, places, nodes). For a parabola, these are exact."""
        return np.array(
            [self.weights(places + h) - self.weights(places - h) for h in np.eye(2) / 2]
        )

    def areas(self, facets: GlobalIndices, points: Floats) -> tuple[GlobalIndices, Floats]:
        """Return the nodes of a surface, and the force on each under a traction of 1."""
        rows = self.of(facets)
        places, vectors = self._quadrature(points[rows], 3)
        shares = np.linalg.norm(vectors, axis=2) @ self.weights(places)
        nodes, numbers = np.unique(rows, return_inverse=True)
        return nodes, np.bincount(numbers.ravel(), shares.ravel()).astype(float)

    def forces(self, nodes: Floats, values: Floats, direction: Floats | None) -> Floats:
        """Return the consistent nodal forces of a load per area on one facet.

        Args:
            nodes: Their positions, in the order that `of` gives.
            values: The load at each corner.
            direction: Default: along the right-hand normal of the corners.
        """
        places, (vectors,) = self._quadrature(nodes[None], 4)
        if direction is not None:
            vectors = np.linalg.norm(vectors, axis=1, keepdims=True) * direction
        linear = shape_functions(self._kind.at_order(1), np.pad(places, ((0, 0), (0, 1))))
        loads = linear[:, : len(values)] @ values
        return np.asarray(self.weights(places).T @ (vectors * loads[:, None]))

    def _quadrature(self, nodes: Floats, count: int) -> tuple[Floats, Floats]:
        """Return count² Gauss points, and each facet's normals there, as long as their areas."""
        line, shares = np.polynomial.legendre.leggauss(count)
        x, y = (axis.ravel() for axis in np.meshgrid((line + 1) / 2, (line + 1) / 2))
        shares = np.outer(shares, shares).ravel() / 4
        if self.is_triangle:
            y, shares = y * (1 - x), shares * (1 - x)
        places = np.column_stack([x, y])
        return places, np.cross(*self.gradients(places)[:, None] @ nodes) * shares[:, None]

    @cached_property
    def _middles(self) -> tuple[GlobalIndices, GlobalIndices]:
        edges = self._cells[:, self._kind.parents]
        keys, firsts = np.unique(edge_keys(edges), return_index=True)
        return keys, self._cells[:, self._kind.corners :].ravel()[firsts]


def mean_edge(corners: Floats) -> float:
    """Return the mean length of the edges of facets, given as shape (facets, corners, 3)."""
    return float(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).mean())
