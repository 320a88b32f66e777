"""The facets of a mesh file as curved patches: their nodes, shape functions and areas."""

from functools import cached_property

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.geometry.cell_kinds import CellKind
from orthotop.geometry.shape_functions import shape_functions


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
        edges = self._keys(np.dstack([facets, np.roll(facets, -1, axis=1)]))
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
        line, shares = np.polynomial.legendre.leggauss(3)
        x, y = (axis.ravel() for axis in np.meshgrid((line + 1) / 2, (line + 1) / 2))
        shares = np.outer(shares, shares).ravel() / 4
        if self.is_triangle:
            y, shares = y * (1 - x), shares * (1 - x)
        places, rows = np.column_stack([x, y]), self.of(facets)
        tangents = self.gradients(places)[:, None] @ points[rows]
        sizes = np.linalg.norm(np.cross(*tangents), axis=2) * shares
        nodes, numbers = np.unique(rows, return_inverse=True)
        return nodes, np.bincount(numbers.ravel(), (sizes @ self.weights(places)).ravel()).astype(
            float
        )

    @cached_property
    def _middles(self) -> tuple[GlobalIndices, GlobalIndices]:
        edges = self._cells[:, self._kind.parents]
        keys, firsts = np.unique(self._keys(edges), return_index=True)
        return keys, self._cells[:, self._kind.corners :].ravel()[firsts]

    def _keys(self, ends: GlobalIndices) -> GlobalIndices:
        return np.asarray(ends.min(axis=-1) * (self._cells.max() + 1) + ends.max(axis=-1))


def mean_edge(corners: Floats) -> float:
    """Return the mean length of the edges of facets, given as shape (facets, corners, 3)."""
    return float(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).mean())
