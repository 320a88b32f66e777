"""A multigrid V-cycle in single precision, with Galerkin coarse matrices. All is collective.

New coarse matrices cost as much as a solve, so they are kept. Only the finest level follows each
design. The cycle stays symmetric and positive definite, however old the coarse levels are.
"""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from orthotop.base.sharing import Vector
from orthotop.solver.algebraic import AlgebraicLevels
from orthotop.solver.blocks import BlockMatrix
from orthotop.solver.galerkin import BlockProduct, GalerkinProduct
from orthotop.solver.kernels.library import library
from orthotop.solver.multi_rhs import multi_rhs_vector
from orthotop.solver.stiffness import SmoothedOperator, Stiffness

REBUILD_STEPS, GAMG_COST_FACTOR = 4, 10
"""New coarse matrices cost about this many steps of CG, and so many times more without a level of
the mesh's own."""

STIFFNESS_JUMP = 4.0
"""A node that is this many times as stiff or as soft as the coarse matrices have it would cost
more than that in the very next solve."""


class Multigrid:
    """One cycle over the mesh's own levels, and then GAMG's. Make it once `stiffness` has values.

    Attributes:
        pc: For PETSc, which calls `apply`. `matrix` is how it sees the stiffness.
        scale: The size of the right-hand side, by which residuals fit single precision.
    """

    scale = 1.0
    _best_rate: float  # in steps for each digit, since the coarse matrices were made
    _excess_steps: float

    def __init__(self, stiffness: Stiffness, matrix: PETSc.Mat) -> None:
        self._stiffness, self._levels = stiffness, stiffness.levels()
        self._products: list[GalerkinProduct] = []
        for level in self._levels:
            above = self._products[-1].matrix if self._products else None
            self._products.append(BlockProduct(above, level) if above else stiffness.product(level))
        self._matrices: list[SmoothedOperator] = [
            stiffness.operator,
            *(p.matrix for p in self._products),
        ]
        self._vectors = [[level.sharing.vector() for _ in "bxr"] for level in self._levels]
        self._multi_rhs: list[list[Vector]] = []
        self._kernels = library("blocks", stiffness.comm, "float")
        stiffness.operator.prepare()
        self._rebuild_coarse_matrices()
        last = self._matrices[-1]
        assert isinstance(last, BlockMatrix)
        points = self._levels[-1].points if self._levels else stiffness.points
        self._algebraic = AlgebraicLevels(last, points, stiffness.coarsest)
        self.pc = PETSc.PC().createPython(self, matrix.comm)
        self.pc.setOperators(matrix)

    def update(self) -> None:
        """Update the finest smoother, and rebuild the coarse matrices if that pays."""
        operator, cost = self._stiffness.operator, 1 if self._levels else GAMG_COST_FACTOR
        operator.prepare()
        now, then = operator.inverse_diagonal, self._inverse_diagonal
        has_jumped = (np.maximum(now, then) > STIFFNESS_JUMP * cost * np.minimum(now, then)).any()
        if (
            self._stiffness.comm.allreduce(bool(has_jumped), MPI.LOR)
            or self._excess_steps > REBUILD_STEPS * cost
        ):
            self._rebuild_coarse_matrices()
            self._algebraic.rebuild()

    def record(self, steps: int, digits: float | None) -> None:
        """Count the steps that a solve took beyond the best rate of these coarse matrices.

        Args:
            digits: By which the residual fell. None if the solve failed, so that all steps count.
        """
        if digits is None:
            self._excess_steps += steps
        elif steps > 2 and digits > 0:
            self._best_rate = min(self._best_rate, steps / digits)
            self._excess_steps += steps - self._best_rate * digits

    def apply(self, _: PETSc.PC, given: PETSc.Vec, answer: PETSc.Vec) -> None:
        stiffness = self._stiffness
        b, x, r, _spare = stiffness.work(np.float32)
        rows = len(stiffness.owned), stiffness.owned, stiffness.held_rows
        b[stiffness.operator.sharing.interior :] = 0
        self._kernels.from_petsc(*rows, 1 / self.scale, given.array_r, b)
        self._cycle(0, b, x, r, self._vectors)
        self._kernels.to_petsc(*rows, self.scale, x, given.array_r, answer.array_w)

    def cycle(self, b: Vector, x: Vector, r: Vector) -> None:
        """Set x = B b for four right-hand sides, with a `BlockMatrix`. r is work space."""
        self._multi_rhs = self._multi_rhs or [
            [multi_rhs_vector(each.sharing) for _ in "bxr"] for each in self._levels
        ]
        self._cycle(0, b, x, r, self._multi_rhs)

    def free(self) -> None:
        """PETSc would call a method named `destroy` itself."""
        self.pc.destroy()
        self._algebraic.destroy()

    def _cycle(
        self, depth: int, b: Vector, x: Vector, r: Vector, coarse: list[list[Vector]]
    ) -> None:
        matrix = self._matrices[depth]
        matrix.presmooth(b, x, r)
        if depth == len(self._levels):
            self._algebraic.correct(r, x)
        else:
            level, (coarse_b, coarse_x, coarse_r) = self._levels[depth], coarse[depth]
            level.restrict(r, coarse_b)
            self._cycle(depth + 1, coarse_b, coarse_x, coarse_r, coarse)
            level.add_interpolated(coarse_x, x)
        matrix.postsmooth(b, x, r)

    def _rebuild_coarse_matrices(self) -> None:
        self._best_rate, self._excess_steps = np.inf, 0.0
        self._inverse_diagonal = self._stiffness.operator.inverse_diagonal.copy()
        for product in self._products:
            product.update()
            product.matrix.prepare()
        for product in self._products[:-1]:
            product.matrix.drop_values()
