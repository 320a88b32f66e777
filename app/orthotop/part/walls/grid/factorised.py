"""A grid of cut bricks whose stiffness is factorised. Everything is collective.

Multigrid suits a static load, which walls carry in their planes. Its coarse levels can't bend a
single wall, so an eigensolver would take hundreds of steps where this takes tens.
"""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from orthotop.base.arrays import Floats, Mask
from orthotop.base.parallel import total
from orthotop.part.errors import PartError
from orthotop.part.job import Job
from orthotop.part.walls.grid.cubes import Cubes
from orthotop.part.walls.grid.links import Ties
from orthotop.solver.direct import sparse_cholesky
from orthotop.solver.grid.cut import CutBricks
from orthotop.solver.initial_guess import RecentSolutions
from orthotop.solver.mpc import components_of
from orthotop.solver.system import ConstrainedSystem

SHIFT = 1e-11
"""Of the largest diagonal entry. It holds those unknowns of the ties that move no node, and the
part on its pivots until the wide equations do."""


class FactorisedGrid(ConstrainedSystem):
    """The admissible displacements are T x, where x has the free components and the ties' q.

    Rank 0 factorises Tᵀ K T, and meets the wide equations W x = 0 by their Schur complement. So B
    is K⁻¹ among those displacements, and P = B K.
    """

    def __init__(
        self, cubes: Cubes, bricks: CutBricks, held: Mask, ties: Ties | None, job: Job
    ) -> None:
        self._sharing, self._bricks = cubes.grid.sharing, bricks
        self.owned, self.comm, self.shape = self._sharing.owned, cubes.comm, held.shape
        self._basis = basis = _basis(cubes, held, ties)
        self._is_own = np.isin(np.arange(len(held)), self.owned)[:, None, None]
        shares = self.comm.gather(sparse.triu(basis.T @ (bricks.local_matrix() @ basis), 0, "csr"))
        wide = ties.wide if ties else sparse.csr_array((0, 0))
        self._factor = job.on(shares, lambda own: _Factor(sum(own[1:], own[0]), wide))

    @property
    def block_width(self) -> int:
        return 8

    def apply_stiffness(self, u: Floats) -> Floats:
        return self._bricks.stiffness(u)

    def project(self, u: Floats) -> Floats:
        return self.precondition(self.apply_stiffness(u))

    def project_transpose(self, forces: Floats) -> Floats:
        return self.apply_stiffness(self.precondition(forces))

    def sum_shared(self, nodal: Floats) -> Floats:
        self._sharing.add_up(nodal)
        return nodal

    def precondition(self, forces: Floats) -> Floats:
        return self.precondition_block(forces[..., None])[..., 0]

    def precondition_block(self, block: Floats) -> Floats:
        rhs = total(self._basis.T @ (block * self._is_own).reshape(-1, block.shape[2]), self.comm)
        moves = self._factor.solve(rhs) if self._factor else np.empty(rhs.shape)
        self.comm.Bcast(moves)
        return np.reshape(self._basis @ moves, block.shape)

    def solve(
        self,
        forces: Sequence[Floats],
        tolerance: float = 0.0,
        recents: Sequence[RecentSolutions] | None = None,
    ) -> tuple[list[Floats], int]:
        """One step of iterative refinement makes up for the shift."""
        found = [self.precondition(each) for each in forces]
        for u, own in zip(found, forces, strict=True):
            u += self.precondition(own - self.apply_stiffness(u))
        return found, 2 * len(forces)

    def destroy(self) -> None:
        if self._factor:
            self._factor.destroy()


def _basis(cubes: Cubes, held: Mask, ties: Ties | None) -> sparse.csr_array:
    """Return T, with a row for each of this rank's components. The ties' unknowns come last."""
    sharing = cubes.grid.sharing
    is_free = np.zeros(3 * sharing.total)
    numbers = components_of(sharing.numbers(sharing.owned))[~held.ravel()]
    is_free[numbers] = 1
    ends = np.cumsum(total(is_free, cubes.comm) > 0)
    entries = np.ones(len(numbers)), (np.flatnonzero(~held), ends[numbers] - 1)
    free = sparse.csr_array(entries, (held.size, ends[-1]))
    if not ties:
        return free
    placing = sparse.eye_array(held.size, format="csc")[:, components_of(ties.nodes)]
    return sparse.hstack([free, placing @ ties.matrix], "csr")


class _Factor:
    """Of a matrix that is given by its upper triangle. `wide` acts on its last unknowns."""

    def __init__(self, upper: sparse.csr_array, wide: sparse.csr_array) -> None:
        size = upper.shape[0]
        upper = upper + SHIFT * upper.diagonal().max() * sparse.eye_array(size, format="csr")
        upper.sort_indices()
        rows = upper.indptr.astype(PETSc.IntType), upper.indices.astype(PETSc.IntType), upper.data
        matrix = PETSc.Mat().createSBAIJ(upper.shape, 1, csr=rows, comm=PETSc.COMM_SELF)
        del upper, rows
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._pc = pc = PETSc.PC().create(PETSc.COMM_SELF)
        pc.setOptionsPrefix("orthotop_modes_")
        pc.setOperators(matrix)
        pc.setType("cholesky")
        pc.setFactorSolverType(sparse_cholesky())
        pc.setUp()
        matrix.destroy()
        if pc.getFailedReason():
            self.destroy()
            raise PartError("its stiffness for buckling can't be factorised; is all of it held?")
        before = sparse.csr_array((wide.shape[0], size - wide.shape[1]))
        self._wide = sparse.hstack([before, wide], "csr")
        self._reactions = self._unconstrained(self._wide.T.toarray())
        self._schur = np.linalg.pinv(self._wide @ self._reactions, 1e-14, hermitian=True)

    def solve(self, rhs: Floats) -> Floats:
        moves = self._unconstrained(rhs)
        return np.ascontiguousarray(moves - self._reactions @ (self._schur @ (self._wide @ moves)))

    def destroy(self) -> None:
        self._pc.destroy()

    def _unconstrained(self, rhs: Floats) -> Floats:
        moves = np.zeros(rhs.shape, order="F")
        if rhs.size:
            given, found = (
                PETSc.Mat().createDense(rhs.shape, array=each, comm=PETSc.COMM_SELF)
                for each in (np.asfortranarray(rhs), moves)
            )
            self._pc.getFactorMatrix().matSolve(given, found)
            given.destroy()
            found.destroy()
        return moves
