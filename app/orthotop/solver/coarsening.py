"""The coarse levels that the mesh itself offers to multigrid. Everything is collective.

Under quadratic elements lie linear ones, and under a box or a grid lie coarser grids. Both hold
every rigid motion, and are much sparser than what GAMG would make in their place.
"""

from collections.abc import Iterator

import numpy as np
from mpi4py import MPI
from scipy import sparse

from orthotop.base.arrays import Floats, GlobalIndices, LocalIndices, distinct
from orthotop.base.parallel import reduced
from orthotop.base.sharing import Sharing, Vector
from orthotop.solver.multi_rhs import kernels_by_width

COARSEST, LARGEST_COARSEST = 1000, 40_000
"""So many unknowns are solved directly, by every rank; see `coarsest_size`."""

STRETCH = 1.5
"""An axis whose spacing is more than this many times the finest waits for the others."""


class Level:
    """A coarse level, from which each node of the level above takes a weighted sum.

    Args:
        interpolation: A row for each node above, and a column for each of `keys`.
        keys, points: The names and the places in mm of the nodes that this rank's need.
    """

    def __init__(
        self, interpolation: sparse.csr_array, keys: GlobalIndices, points: Floats, comm: MPI.Comm
    ) -> None:
        self.sharing = Sharing(keys, comm)
        self.points = points[self.sharing.order]
        self.rows = (
            interpolation.indptr.astype(np.int32),
            self.sharing.places[interpolation.indices],
            interpolation.data.astype(np.float32),
        )
        self._kernels = kernels_by_width(comm, "float")

    @property
    def pattern(self) -> sparse.csr_array:
        starts, parents, _ = self.rows
        shape = len(starts) - 1, self.sharing.count
        return sparse.csr_array((np.ones(len(parents), dtype=bool), parents, starts), shape)

    def restrict(self, fine: Vector, coarse: Vector) -> None:
        coarse.fill(0)
        self._kernels[fine.shape[1]].restrict_to(len(fine), *self.rows, fine, coarse)

    def add_interpolated(self, coarse: Vector, fine: Vector) -> None:
        self._kernels[fine.shape[1]].interpolate(len(fine), *self.rows, coarse, fine)


class CoarseGrid(Level):
    """Every other plane of the grid above, along the axes where `halved` is 1.

    Where the planes above come out odd, the last one here lies beyond them. So all bricks of a
    level are alike, whatever the sizes.

    Attributes:
        indices: Of each node along the three axes, shape (nodes, 3).
    """

    def __init__(
        self, above: LocalIndices, halved: LocalIndices, spacing: Floats, comm: MPI.Comm
    ) -> None:
        self.halved = halved
        self.spacing: Floats = spacing * 2.0**halved
        self._shape = reduced(above.max(axis=0, initial=0), MPI.MAX, comm).astype(np.int64) + 1
        is_between = (above & halved).astype(bool)
        counts = 1 << is_between.sum(axis=1, dtype=np.int32)
        starts = np.append(0, counts.cumsum())
        # The n-th parent is one step further along the axes between planes that n's bits pick.
        corners = np.indices((2, 2, 2)).reshape(3, -1)[::-1].T
        steps = np.zeros((8, 8), dtype=np.int64)
        for kind, axes in enumerate(corners):
            reached = corners[(corners <= axes).all(axis=1)]
            steps[kind, : len(reached)] = keys_of(reached, self._shape)
        slots = np.repeat(8 * (is_between @ (1, 2, 4)) - starts[:-1], counts)
        slots += np.arange(len(slots))
        parents = np.repeat(keys_of(above >> halved, self._shape), counts) + steps.ravel()[slots]
        del slots
        self._keys = distinct(parents)
        weights = np.repeat(1 / counts.astype(np.float32), counts)
        entries = weights, np.searchsorted(self._keys, parents), starts
        interpolation = sparse.csr_array(entries, (len(above), len(self._keys)))
        indices = indices_of(self._keys, self._shape)
        super().__init__(interpolation, self._keys, self.spacing * indices, comm)
        self.indices = indices[self.sharing.order]

    def nodes_at(self, indices: LocalIndices) -> LocalIndices:
        """Return this level's nodes, for indices of shape (..., 3)."""
        return self.sharing.places[np.searchsorted(self._keys, keys_of(indices, self._shape))]


def coarsest_size(finest: Sharing) -> int:
    """Return the most unknowns for the direct solve, which then takes a small share of a cycle.

    Coarse cells span gaps and soft regions that the fine ones have, so more is better. The factor
    grows with the power 4/3 of the unknowns.
    """
    return int(np.clip((3 * finest.total / finest.comm.size) ** 0.75, COARSEST, LARGEST_COARSEST))


def coarse_grids(
    indices: LocalIndices, spacing: Floats, sharing: Sharing, coarsest: int
) -> Iterator[CoarseGrid]:
    """Halve a grid, whose nodes have these indices, until it is small or one brick thick."""
    comm = sharing.comm
    while 3 * sharing.total > coarsest:
        is_fine = spacing <= STRETCH * spacing.min()
        if np.any(reduced(indices.max(axis=0, initial=0), MPI.MAX, comm)[is_fine] == 1):
            return
        level = CoarseGrid(indices, is_fine.astype(np.int32), spacing, comm)
        indices, spacing, sharing = level.indices, level.spacing, level.sharing
        yield level


def keys_of(indices: np.ndarray, shape: GlobalIndices) -> GlobalIndices:
    """Number the places in a grid, with x running fastest."""
    return np.asarray(indices[..., 0] + shape[0] * (indices[..., 1] + shape[1] * indices[..., 2]))


def indices_of(keys: GlobalIndices, shape: GlobalIndices) -> LocalIndices:
    return np.column_stack(np.unravel_index(keys, tuple(shape), order="F")).astype(np.int32)
