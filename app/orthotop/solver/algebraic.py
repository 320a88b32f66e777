"""What PETSc does below the mesh's own levels: GAMG's levels, and a direct solve. Collective."""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from orthotop.base.arrays import Floats
from orthotop.base.parallel import bounds_of
from orthotop.base.sharing import Vector
from orthotop.base.vectors import rigid_modes
from orthotop.solver.aggregates import AggregationLevel
from orthotop.solver.blocks import BlockMatrix
from orthotop.solver.direct import sparse_cholesky
from orthotop.solver.multi_rhs import BLOCK_WIDTH
from orthotop.solver.options import petsc_options

SHIFT = 1e-10
"""Of the diagonal. Where few fine nodes are free, coarse ones can move without moving any."""

SWEEPS = 2

DIRECT_SIZE_FACTOR = 4
"""A last level of up to so many times the coarsest size is still factorised."""


def attach_rigid_modes(matrix: PETSc.Mat, points: Floats, comm: MPI.Comm) -> None:
    """Tell GAMG which motions of the owned `points` cost no energy, as orthonormal vectors."""
    vectors: list[PETSc.Vec] = []
    for mode in rigid_modes(points - np.mean(bounds_of(points, comm), axis=0)):
        vector = matrix.createVecRight()
        vector.array[:] = np.ravel(mode)
        for earlier in vectors:
            vector.axpy(-vector.dot(earlier), earlier)
        vector.normalize()
        vectors.append(vector)
    space = PETSc.NullSpace().create(vectors=vectors, comm=matrix.comm)
    matrix.setNearNullSpace(space)
    for thing in (space, *vectors):
        thing.destroy()


def make_definite(matrix: PETSc.Mat, shift: float = 0.0) -> None:
    """Give 1 to each row that is held, and so empty. Raise the rest of the diagonal by a share."""
    diagonal = matrix.getDiagonal()
    diagonal.array[:] = np.where(diagonal.array_r > 0, (1 + shift) * diagonal.array_r, 1)
    matrix.setDiagonal(diagonal)
    diagonal.destroy()
    matrix.setOption(PETSc.Mat.Option.SPD, True)


class AlgebraicLevels:
    """Corrects the last of the mesh's levels: exactly if it is small, or else on GAMG's levels.

    Their interpolations are those of the first matrix.
    """

    def __init__(self, blocks: BlockMatrix, points: Floats, coarsest: int) -> None:
        self._blocks, self._sharing, self._coarsest = blocks, blocks.sharing, coarsest
        self._interpolations: list[PETSc.Mat] = []
        matrix = self._scalar_copy()
        matrices = [matrix]
        if matrix.size[0] > coarsest:
            attach_rigid_modes(matrix, points[self._sharing.owned], self._sharing.comm)
            if levels := _gamg_levels(matrix, coarsest):
                self._interpolations, matrices = map(list, zip(*levels, strict=True))
        self._fine = matrix.createVecRight()
        self._right, self._solution = matrices[0].createVecs()
        self._pc, self._aggregates = PETSc.PC(), None
        if self._interpolations:
            matrix.destroy()
        if len(self._interpolations) == 1 and matrices[0].size[0] <= DIRECT_SIZE_FACTOR * coarsest:
            self._aggregates = AggregationLevel(self._interpolations[0])
        self._use(matrices)

    def rebuild(self) -> None:
        """Compute the Galerkin products again from the blocks' present values."""
        self._pc.destroy()
        matrices = [self._scalar_copy()]
        for interpolation in self._interpolations:
            product = matrices[-1].ptap(interpolation)
            matrices.append(_detached_copy(product))
            product.destroy()
        if self._interpolations:
            matrices.pop(0).destroy()
        self._use(matrices)

    def correct(self, r: Vector, x: Vector) -> None:
        """Add the coarse correction for the residual r to x, and overwrite r."""
        sharing = self._sharing
        sharing.add_up(r)
        own = r.take(sharing.owned, axis=0)
        columns = own[:, :3, None] if r.shape[1] == 4 else own.reshape(-1, 3, BLOCK_WIDTH)
        if self._aggregates:
            self._aggregates.solve(columns)
        else:
            for column in np.moveaxis(columns, 2, 0):
                self._fine.array.reshape(-1, 3)[:] = column
                column[:] = self._solve().array_r.reshape(-1, 3)
        r.fill(0)
        r[sharing.owned] = own
        sharing.add_up(r)
        x += r

    def destroy(self) -> None:
        for thing in (self._pc, self._fine, self._right, self._solution, *self._interpolations):
            thing.destroy()
        if self._aggregates:
            self._aggregates.destroy()

    def _use(self, matrices: list[PETSc.Mat]) -> None:
        if self._aggregates:
            self._aggregates.factorise(*matrices)
        else:
            self._pc = _cycle(matrices, self._interpolations[1:], self._coarsest)

    def _solve(self) -> PETSc.Vec:
        if not self._interpolations:
            self._pc.apply(self._fine, self._solution)
            return self._solution
        self._interpolations[0].multTranspose(self._fine, self._right)
        self._pc.apply(self._right, self._solution)
        self._interpolations[0].mult(self._solution, self._fine)
        return self._fine

    def _scalar_copy(self) -> PETSc.Mat:
        matrix = self._blocks.to_petsc(self._sharing.owned)
        make_definite(matrix, SHIFT)
        return matrix


def _cycle(matrices: list[PETSc.Mat], interpolations: list[PETSc.Mat], coarsest: int) -> PETSc.PC:
    """Return a V-cycle that takes over the matrices, the finest first. The last is factorised."""
    pc = PETSc.PC().create(matrices[0].comm)
    pc.setOptionsPrefix("orthotop_")
    pc.setOperators(matrices[0])
    pc.setType("mg")
    top = len(interpolations)
    pc.setMGLevels(top + 1)
    for depth, interpolation in enumerate(interpolations):
        pc.setMGInterpolation(top - depth, interpolation)
        pc.getMGSmoother(top - depth - 1).setOperators(matrices[depth + 1])
        smoother = pc.getMGSmoother(top - depth)
        smoother.setType("chebyshev")
        smoother.setTolerances(max_it=SWEEPS)
        smoother.getPC().setType("jacobi")
    direct, size = pc.getMGCoarseSolve(), matrices[-1].size[0]
    direct.setOperators(matrices[-1])
    direct.setOptionsPrefix("orthotop_coarse_")
    options = {
        "ksp_type": "preonly",
        # GAMG finds no level where nearly everything is held, and Jacobi's method then does.
        "pc_type": "redundant" if size <= DIRECT_SIZE_FACTOR * coarsest else "jacobi",
        "redundant_pc_type": "cholesky",
        "redundant_pc_factor_mat_solver_type": sparse_cholesky(),
    }
    with petsc_options({f"orthotop_coarse_{key}": value for key, value in options.items()}):
        direct.setFromOptions()
        pc.setUp()
        direct.setUp()
    for matrix in matrices:
        matrix.destroy()
    return pc


def _gamg_levels(matrix: PETSc.Mat, coarsest: int) -> list[tuple[PETSc.Mat, PETSc.Mat]]:
    """Return GAMG's interpolations and coarse matrices, the finest first."""
    pc = PETSc.PC().create(matrix.comm)
    pc.setOptionsPrefix("orthotop_")
    pc.setOperators(matrix)
    pc.setType("gamg")
    options = {"orthotop_pc_gamg_coarse_eq_limit": str(coarsest)}
    if matrix.comm.size == 1:  # half the time of the default, and not on offer across ranks
        options["matptap_via"] = "rap"
    with petsc_options(options):
        pc.setFromOptions()
        pc.setUp()
    levels = [
        (
            pc.getMGInterpolation(level),
            _detached_copy(pc.getMGSmoother(level - 1).getOperators()[0]),
        )
        for level in range(pc.getMGLevels() - 1, 0, -1)
    ]
    pc.destroy()
    return levels


def _detached_copy(product: PETSc.Mat) -> PETSc.Mat:
    """Return a copy of a product, without its hold on the factors and on the work space."""
    copy = product.copy()
    copy.setOption(PETSc.Mat.Option.SPD, True)
    return copy
