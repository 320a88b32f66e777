"""The stiffness of cubes that are given by their places in a grid. Everything is collective."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats, GlobalIndices, LocalIndices, Mask, distinct
from orthotop.base.parallel import reduced
from orthotop.base.sharing import Sharing
from orthotop.solver.blocks import BlockMatrix, couplings_in
from orthotop.solver.coarsening import (
    CoarseGrid,
    Level,
    coarse_grids,
    indices_of,
    keys_of,
)
from orthotop.solver.grid.brick import CORNERS
from orthotop.solver.grid.matrix_free import MatrixFreeOperator
from orthotop.solver.stiffness import Stiffness

BATCH = 8


class BrickGrid:
    """Equal bricks, of which any may be missing, shared out among the ranks in any way.

    Args:
        cubes: This rank's, as indices from 0 along x, y and z, shape (cubes, 3). Neighbours in
            the list should be neighbours in space, for the processor's cache.
        spacing: A brick's sides in mm.

    Attributes:
        indices: Those of the nodes of this rank's cubes, shape (nodes, 3). A nodal array has a
            row for each.
        corners: The nodes of each cube, in the order of `CORNERS`.
        batches: The same, and rows of zeros that fill the kernels' last batch.
        has_duplicates: Whether two of this rank's cubes are at one place.
    """

    def __init__(self, cubes: LocalIndices, spacing: Floats, comm: MPI.Comm) -> None:
        self.spacing, self.comm = np.asarray(spacing, dtype=float), comm
        self._shape = reduced(cubes.max(axis=0, initial=0), MPI.MAX, comm).astype(np.int64) + 2
        firsts = keys = keys_of(cubes, self._shape)
        for step in keys_of(np.eye(3, dtype=int), self._shape):
            keys = distinct(np.append(keys, keys + step))
        self._keys, self.sharing = keys, Sharing(keys, comm)
        self.indices = indices_of(keys[self.sharing.order], self._shape)
        self.batches = np.zeros((len(cubes) + -len(cubes) % BATCH, 8), dtype=np.int32)
        self.corners, self.has_duplicates = (
            self.batches[: len(cubes)],
            len(distinct(firsts)) < len(cubes),
        )
        for corner, step in enumerate(keys_of(CORNERS, self._shape)):
            self.corners[:, corner] = self._nodes_of(firsts + step)

    def nodes_at(self, indices: LocalIndices) -> LocalIndices:
        """Return the nodes at indices of shape (..., 3), which must be among this rank's."""
        return self._nodes_of(keys_of(indices, self._shape))

    def _nodes_of(self, keys: GlobalIndices) -> LocalIndices:
        return self.sharing.places[np.searchsorted(self._keys, keys)]


class GridStiffness(Stiffness):
    """A cube's stiffness is a weighted sum of a few matrices.

    Args:
        matrices: Shape (terms, 24, 24).
        weights: Gives each term's present weight in each cube.
        held: A nodal array of the grid, the same on all ranks that share a node.
        owned: The nodes of PETSc's rows. Default: each is with the lowest rank that has it.
        order: Which entry of the weights each cube takes. Default: the one at its own place.
    """

    def __init__(
        self,
        grid: BrickGrid,
        matrices: Floats,
        weights: Callable[[], Sequence[Floats]],
        held: Mask,
        owned: LocalIndices | None = None,
        order: LocalIndices | None = None,
    ) -> None:
        self._indices, self._spacing, self._weights = grid.indices, grid.spacing, weights
        self.cubes = MatrixFreeOperator(
            grid.sharing, grid.batches, len(grid.corners), matrices, held, order
        )
        super().__init__(self.cubes, grid.sharing.owned if owned is None else owned, held)

    def assemble(self) -> None:
        self.cubes.set_weights(self._weights())

    @property
    def points(self) -> Floats:
        return np.asarray(self._indices * self._spacing)

    def levels(self) -> list[Level]:
        """A grid that is too small or too thin to halve is assembled as it is."""
        levels = coarse_grids(self._indices, self._spacing, self.cubes.sharing, self.coarsest)
        return [*levels] or [self._same_level]

    def product(self, level: Level) -> "CubeProduct":
        assert isinstance(level, CoarseGrid)
        return CubeProduct(self.cubes, self._indices, level)

    def blocks(self) -> BlockMatrix:
        self._assembled.update()
        return self._assembled.matrix

    @cached_property
    def _same_level(self) -> CoarseGrid:
        """It numbers the nodes as the grid does, since both go by their indices."""
        return CoarseGrid(self._indices, np.zeros(3, dtype=np.int32), self._spacing, self.comm)

    @cached_property
    def _assembled(self) -> "CubeProduct":
        return self.product(self._same_level)


class CubeProduct:
    """Pᵀ K P on the first grid below the cubes, one coarse cube at a time."""

    def __init__(self, cubes: MatrixFreeOperator, indices: LocalIndices, level: CoarseGrid) -> None:
        self._cubes = cubes
        own = indices[cubes.corners[: cubes.count, 0]]
        firsts = level.nodes_at(own >> level.halved)
        coarse = distinct(firsts)
        self._children = np.full((len(coarse), 8), -1, dtype=np.int32)
        positions = (own & level.halved) @ (1, 2, 4)
        self._children[np.searchsorted(coarse, firsts), positions] = np.arange(cubes.count)
        self._nodes = level.nodes_at(level.indices[coarse, None] + CORNERS)
        self.matrix = BlockMatrix(level.sharing, couplings_in(self._nodes, level.sharing.count))
        self._places = self.matrix.places_of(self._nodes)
        # For each position in the coarse cube and each corner there, the coarse corners' shares.
        at = ((CORNERS[:, None] + CORNERS) / 2.0**level.halved)[:, :, None]
        self._shares = np.ascontiguousarray(np.where(CORNERS, at, 1 - at).prod(axis=3))

    def update(self) -> None:
        cubes, interpolations = self._cubes, np.kron(self._shares, np.eye(3))[:, None]
        products = interpolations.transpose(0, 1, 3, 2) @ cubes.matrices @ interpolations
        self.matrix.start()
        self.matrix.kernels.add_cubes(
            *(len(self._nodes), self._nodes, self._places, self._children),
            *(cubes.corners, cubes.held, *cubes.weights.shape, cubes.weights),
            *(np.ascontiguousarray(cubes.matrices), self._shares, products),
            self.matrix.values,
        )
