"""A grid whose layers are normal to a direction, laid over any mesh. For rank 0 alone."""

import itertools

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.vectors import frame_along
from orthotop.geometry.rays import Crossings
from orthotop.optimization.rules.cells import GatheredCells

STEP_PER_CELL = 0.7
"""The grid's step as a share of a cell, unless its nodes are the centres of the mesh's bricks."""

MAX_NODES, NODES_PER_CELL = 2e6, 8
"""The grid is made coarser beyond the larger of these, as an extreme angle would need."""


class LayerGrid:
    """The nodes of the grid that lie in the design space, and values to and from its cells.

    Args:
        slope: If given, a layer is this many times as high as the shorter step within it, or less.

    Attributes:
        inside: Shape (layers, rows, columns), with a rim that is outside. An array of the nodes has
            those that are inside, in this order.
        steps: Along the three axes, in mm.
        to_nodes, to_cells: Interpolation from the cells and back. Each row is a weighted mean.
    """

    def __init__(self, mesh: GatheredCells, direction: Floats, slope: float | None = None) -> None:
        frame = frame_along(direction)
        skin, centers = mesh.skin @ frame.T, mesh.centers @ frame.T
        lower, upper = skin.min(axis=(0, 1)), skin.max(axis=(0, 1))
        self.is_aligned = mesh.bricks is not None and np.abs(frame).max(axis=1).min() > 1 - 1e-12
        steps = np.full(3, STEP_PER_CELL * mesh.size)
        if self.is_aligned and mesh.bricks is not None:
            steps = np.abs(frame) @ mesh.bricks
        if slope is not None:
            steps[1:] = np.minimum(steps[1:].min(), steps[0] / slope)
            steps[0] = slope * steps[1]
        most = max(MAX_NODES, NODES_PER_CELL * len(centers))
        self.steps = steps * max(np.cbrt(np.prod((upper - lower) / steps + 2) / most), 1)
        counts = np.ceil((upper - lower) / self.steps - 1e-6).astype(int) + 2
        origin = (lower + upper - (counts - 1) * self.steps) / 2
        origin[0] = lower[0] - self.steps[0] / 2
        self._origin, self._frame = origin, frame
        self.inside = Crossings.of((skin - origin) / self.steps, 0, tuple(counts)).enclosed()
        places = (centers - origin) / self.steps
        if not self.inside.any():  # a sheet that is thinner than a step
            self.inside[tuple(np.rint(places).astype(int).T)] = True
        nodes, weights = np.argwhere(self.inside), self._weights(places)
        self.to_cells = _normalised(weights, places * self.steps, nodes * self.steps)
        amounts = sparse.csr_array(weights.T * mesh.volumes)
        self.to_nodes = _normalised(amounts, nodes * self.steps, places * self.steps)

    def points(self, nodes: GlobalIndices) -> Floats:
        """Return where some nodes are, from their three indices."""
        return np.asarray((self._origin + nodes * self.steps) @ self._frame)

    def spread(self, values: Floats) -> Floats:
        """Return an array of the nodes on the whole grid, with zeros outside."""
        grid = np.zeros(self.inside.shape)
        grid[self.inside] = values
        return grid

    def nodes_of(self, cells: Mask) -> Mask:
        """Return the grid, true where it mostly lies in some cells."""
        return np.asarray(self.spread(self.to_nodes @ cells.astype(float)) > 0.499)

    def cells_of(self, grid: Mask) -> Mask:
        return np.asarray(self.to_cells @ grid[self.inside].astype(float) > 0.501)

    def _weights(self, places: Floats) -> sparse.csr_array:
        """Return the trilinear weights of the nodes round each place."""
        numbers = np.cumsum(self.inside).reshape(self.inside.shape) - 1
        first = np.floor(places).astype(int).clip(0, np.array(self.inside.shape) - 2)
        matrix = sparse.csr_array((len(places), int(self.inside.sum())))
        for corner in itertools.product((0, 1), repeat=3):
            weights = (1 - np.abs(places - first - corner)).prod(axis=1)
            node = tuple((first + corner).T)
            rows = np.flatnonzero(self.inside[node] & (weights > 1e-6))
            matrix += sparse.csr_array((weights[rows], (rows, numbers[node][rows])), matrix.shape)
        return matrix


def _normalised(weights: sparse.csr_array, targets: Floats, sources: Floats) -> sparse.csr_array:
    """Return rows that add up to 1. A target that has no weights takes the nearest source."""
    bare = np.flatnonzero(weights.sum(axis=1) == 0)
    if len(bare):
        nearest = KDTree(sources).query(targets[bare])[1]
        weights = weights + sparse.csr_array((np.ones(len(bare)), (bare, nearest)), weights.shape)
    return sparse.csr_array(sparse.diags_array(1 / weights.sum(axis=1)) @ weights)
