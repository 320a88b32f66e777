"""The stiffness on a coarse level, Pᵀ A P. Each rank multiplies its own share."""

from typing import Protocol

import numpy as np

from orthotop.solver.blocks import BlockMatrix
from orthotop.solver.coarsening import Level


class GalerkinProduct(Protocol):
    matrix: BlockMatrix

    def update(self) -> None:
        """Compute `matrix` from the present values of the level above."""


class BlockProduct:
    """P treats the three components alike, so the product runs on whole blocks."""

    def __init__(self, above: BlockMatrix, level: Level) -> None:
        self._above, self._level = above, level
        half = level.pattern.T.tocsr() @ (above.pattern @ level.pattern)
        self.matrix = BlockMatrix(level.sharing, half + half.T)

    def update(self) -> None:
        above, matrix, count = self._above, self.matrix, self.matrix.sharing.count
        matrix.start()
        work = np.full(count, -1, dtype=np.int32), np.empty(count, np.int32), np.empty((count, 9))
        matrix.kernels.add_product(
            above.sharing.count,
            *(*above.rows, above.values),
            *self._level.rows,
            *(*matrix.rows, matrix.values),
            *work,
        )
