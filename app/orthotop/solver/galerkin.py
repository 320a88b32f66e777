"""The stiffness on the first of the mesh's coarse levels, Pᵀ K P. Everything is collective.

P treats the three components alike, so the product can run on 3 × 3 blocks, straight from DOLFINx's
storage. PETSc's would take a scalar copy of K, and several times as long.
"""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from orthotop.base.arrays import Floats
from orthotop.base.routing import fetch
from orthotop.solver.coarsening import Level
from orthotop.solver.stiffness import Stiffness


class GalerkinProduct:
    """Each rank multiplies its own rows of K, and PETSc adds up the shares."""

    def __init__(self, stiffness: Stiffness, level: Level) -> None:
        self._stiffness, comm = stiffness, level.interpolation.comm.tompi4py()
        parents, weights = (
            np.vstack([rows, fetch(rows, stiffness.ghost_columns, comm)])
            for rows in (level.parents, level.weights)
        )
        self._coarse_nodes, columns = np.unique(parents[weights > 0], return_inverse=True)
        starts = np.append(0, np.count_nonzero(weights, axis=1).cumsum())
        shape = len(weights), len(self._coarse_nodes)
        interpolation = sparse.csr_array((weights[weights > 0], columns, starts), shape)
        self._right = interpolation.tobsr((1, 1))
        self._left = interpolation[: len(level.weights)].T.tobsr((1, 1))
        self._sum = PETSc.Mat().create(comm)
        self._sum.setSizes([level.interpolation.getSizes()[1]] * 2, bsize=3)
        self._sum.setType("aij")
        self._has_pattern = False

    def update(self) -> PETSc.Mat:
        """Return the product for the present values of K. It is the same object every time."""
        own = self._own_share()
        if not self._has_pattern:
            rows, columns = (
                3 * self._coarse_nodes[nodes, None].astype(PETSc.IntType) + offsets
                for nodes, offsets in zip(
                    (np.arange(own.shape[0]).repeat(np.diff(own.indptr)), own.indices),
                    np.divmod(np.arange(9, dtype=PETSc.IntType), 3),
                    strict=True,
                )
            )
            self._sum.setPreallocationCOO(rows.ravel(), columns.ravel())
            self._has_pattern = True
        self._sum.setValuesCOO(own.data.ravel())
        return self._sum

    def destroy(self) -> None:
        self._sum.destroy()

    def _own_share(self) -> sparse.bsr_array:
        """A block stands upright to meet the 1 × 1 blocks on its right, and lies for the left."""
        (coarse, owned), local = self._left.shape, self._right.shape[0]
        values, columns, starts = self._stiffness.owned_rows()
        half = _blocks(values, columns, starts, (9, 1), (owned, local)) @ self._right
        return self._left @ _blocks(half.data, half.indices, half.indptr, (1, 9), (owned, coarse))


def _blocks(
    values: Floats,
    columns: np.ndarray,
    starts: np.ndarray,
    block: tuple[int, int],
    counts: tuple[int, int],
) -> sparse.bsr_array:
    shape = tuple(np.multiply(block, counts))
    return sparse.bsr_array((values.reshape(-1, *block), columns, starts), shape)
