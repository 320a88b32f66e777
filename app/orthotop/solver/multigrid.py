"""A multigrid preconditioner that outlasts many designs. Everything is collective.

New coarse matrices cost as much as a solve or more, so they are kept. Only the finest level follows
each design. The cycle stays symmetric and positive definite, however old the coarse levels are.
"""

import numpy as np
from petsc4py import PETSc

from orthotop.base.arrays import Floats
from orthotop.base.vectors import rigid_modes
from orthotop.domain.domain import Domain
from orthotop.domain.spaces import Nodes
from orthotop.solver.coarsening import COARSEST, mesh_levels
from orthotop.solver.galerkin import GalerkinProduct
from orthotop.solver.options import petsc_options
from orthotop.solver.stiffness import Stiffness

RELAXATION = 1.9
"""Of Jacobi's method with absolute row sums for its diagonal. That converges for any matrix and
any factor below 2, so no eigenvalue has to be estimated for each design."""

RENEWAL_STEPS, SCALAR_PRODUCT = 8, 4
"""New coarse matrices cost about this many steps of CG, and so many times more without a level of
the mesh's own."""


def attach_rigid_modes(matrix: PETSc.Mat, points: Floats, domain: Domain) -> None:
    """Tell GAMG which motions of the owned `points` cost no energy, as orthonormal vectors."""
    vectors: list[PETSc.Vec] = []
    for mode in rigid_modes(points - (domain.lower + domain.upper) / 2):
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


class Multigrid:
    """One V-cycle over the mesh's own levels, and then GAMG's. Make it once `matrix` has values."""

    pc: PETSc.PC
    _best_pace: float  # in steps for each digit, since the coarse matrices were made
    _lost_steps: float

    def __init__(self, stiffness: Stiffness, matrix: PETSc.Mat, nodes: Nodes) -> None:
        self._stiffness, self._matrix = stiffness, matrix
        self._diagonal = _diagonal_matrix(matrix)
        self._coarse_sweeps = 1 if nodes.domain.origin.divisions else 2  # GAMG coarsens further
        levels = mesh_levels(nodes)
        self._interpolations = [level.interpolation for level in levels]
        self._product = GalerkinProduct(stiffness, levels[0]) if levels else None
        coarse = self._coarse_matrices()
        last = coarse[-1] if coarse else self._scalar_copy()
        if last.size[0] > COARSEST:
            points = levels[-1].points if levels else nodes.points[: nodes.owned]
            attach_rigid_modes(last, points, nodes.domain)
            for interpolation, product in _algebraic_levels(last):
                self._interpolations.append(interpolation)
                coarse.append(product)
        if not levels:
            last.destroy()
        self._start_cycle(coarse)
        self.follow()

    def follow(self) -> None:
        """Take note of new values in the matrix."""
        if self._lost_steps > RENEWAL_STEPS * (1 if self._product else SCALAR_PRODUCT):
            self.pc.destroy()
            self._start_cycle(self._coarse_matrices())
        sums = self._matrix.createVecRight()
        sums.array[:] = self._stiffness.row_sums() / RELAXATION
        self._diagonal.setDiagonal(sums)
        sums.destroy()

    def note(self, steps: int, digits: float | None) -> None:
        """Count the steps that a solve took beyond the best pace of these coarse matrices."""
        if digits is None:
            self._lost_steps += steps
        elif steps > 2 and digits > 0:
            self._best_pace = min(self._best_pace, steps / digits)
            self._lost_steps += steps - self._best_pace * digits

    def destroy(self) -> None:
        for thing in (self.pc, self._diagonal, *self._interpolations):
            thing.destroy()
        if self._product:
            self._product.destroy()

    def _coarse_matrices(self) -> list[PETSc.Mat]:
        """Return the Galerkin product of each level so far."""
        if not self._interpolations:
            return []
        if self._product:
            matrices = [_bare(self._product.update())]
        else:
            copy = self._scalar_copy()
            matrices = [_galerkin(copy, self._interpolations[0])]
            copy.destroy()
        for interpolation in self._interpolations[1:]:
            matrices.append(_galerkin(matrices[-1], interpolation))
        return matrices

    def _scalar_copy(self) -> PETSc.Mat:
        """Return the matrix in the storage that PETSc's products and GAMG need."""
        copy = self._stiffness.new_matrix("aij")
        self._stiffness.copy_to(copy)
        return copy

    def _start_cycle(self, matrices: list[PETSc.Mat]) -> None:
        """Make `pc` from `_coarse_matrices`, which it takes over."""
        self.pc = pc = PETSc.PC().create(self._matrix.comm)
        self._best_pace, self._lost_steps = np.inf, 0.0
        pc.setOperators(self._matrix)
        top = len(self._interpolations)
        pc.setType("mg" if top else "jacobi")  # where nearly everything is held, there is no level
        if top:
            pc.setMGLevels(top + 1)
        for depth, interpolation in enumerate(self._interpolations):
            pc.setMGInterpolation(top - depth, interpolation)
            pc.getMGSmoother(top - depth - 1).setOperators(matrices[depth])
            smoother = pc.getMGSmoother(top - depth)
            smoother.setType("chebyshev" if depth else "richardson")
            smoother.setTolerances(max_it=self._coarse_sweeps if depth else 1)
            smoother.getPC().setType("jacobi")
            if depth == 0:
                smoother.setOperators(self._matrix, self._diagonal)
        for matrix in matrices:
            matrix.destroy()


def _algebraic_levels(matrix: PETSc.Mat) -> list[tuple[PETSc.Mat, PETSc.Mat]]:
    """Return GAMG's interpolations and coarse matrices, the finest first."""
    pc = PETSc.PC().create(matrix.comm)
    pc.setOptionsPrefix("orthotop_")
    pc.setOperators(matrix)
    pc.setType("gamg")
    with petsc_options({"orthotop_pc_gamg_coarse_eq_limit": str(COARSEST)}):
        pc.setFromOptions()
        pc.setUp()
    levels = [
        (pc.getMGInterpolation(level), _bare(pc.getMGSmoother(level - 1).getOperators()[0]))
        for level in range(pc.getMGLevels() - 1, 0, -1)
    ]
    pc.destroy()
    return levels


def _galerkin(matrix: PETSc.Mat, interpolation: PETSc.Mat) -> PETSc.Mat:
    product = matrix.ptap(interpolation)
    bare = _bare(product)
    product.destroy()
    return bare


def _bare(product: PETSc.Mat) -> PETSc.Mat:
    """Return a copy of a product, without its hold on the factors and on the work space."""
    copy = product.copy()
    copy.setOption(PETSc.Mat.Option.SPD, True)
    return copy


def _diagonal_matrix(like: PETSc.Mat) -> PETSc.Mat:
    return PETSc.Mat().createAIJ(like.getSizes(), nnz=(1, 0), comm=like.comm)
