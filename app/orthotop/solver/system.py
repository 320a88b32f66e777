"""The constrained operators of an analysis: all that a static solve or an eigenproblem needs.

The admissible displacements meet the supports and joints with all prescribed values zero, and P
projects onto them. The static problem is Pᵀ (K u - f) = 0, and an eigenproblem Pᵀ (K - λ M) u = 0,
each with u = P u. `precondition` returns admissible vectors, so CG or LOBPCG stays among them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats, LocalIndices
from orthotop.base.parallel import total
from orthotop.solver.initial_guess import RecentSolutions
from orthotop.solver.linear import LinearSolver

BlockOperator = Callable[[Floats], Floats]
"""Returns a new block for a block: several nodal arrays as one of shape (nodes, 3, columns)."""


def columnwise(operator: Callable[[Floats], Floats]) -> BlockOperator:
    """Return what applies an operator on nodal arrays to each column of a block."""

    def apply(block: Floats) -> Floats:
        columns = [operator(np.ascontiguousarray(each)) for each in np.moveaxis(block, 2, 0)]
        return columns[0][..., None] if len(columns) == 1 else np.stack(columns, axis=2)

    return apply


class ConstrainedSystem(ABC):
    """Every method is collective, and takes and returns nodal arrays of shape (nodes, 3).

    Displacements are in mm and forces in N. Ranks that share a node have the same row for it.

    Attributes:
        owned: The nodes that this rank counts in a sum over all ranks.
    """

    def __init__(
        self, solver: LinearSolver, owned: LocalIndices | slice, count: int, comm: MPI.Comm
    ) -> None:
        self.solver, self.owned, self.comm, self.shape = solver, owned, comm, (count, 3)

    @abstractmethod
    def apply_stiffness(self, u: Floats) -> Floats:
        """Return K u for any displacement, with the reactions at the constrained components."""

    @abstractmethod
    def project(self, u: Floats) -> Floats:
        """Return P u, which is admissible, and is u if that was."""

    @abstractmethod
    def project_transpose(self, forces: Floats) -> Floats:
        """Return Pᵀ f: the forces without what the constraints take. Reactions give zero."""

    @abstractmethod
    def sum_shared(self, nodal: Floats) -> Floats:
        """Return the sum of all ranks' rows for each node. It may work in place."""

    def dot(self, a: Floats, b: Floats) -> float:
        """Return the Euclidean inner product over all ranks."""
        return float(total(self._owned_entries(a) @ self._owned_entries(b), self.comm))

    def precondition(self, forces: Floats) -> Floats:
        """Return P B Pᵀ f, where B is symmetric, positive definite and roughly K⁻¹."""
        residual = self._owned_entries(self.project_transpose(forces))
        return self.project(self._nodal(self.solver.precondition(residual)))

    @property
    def block_width(self) -> int:
        """How many columns a block may have. They then cost little more than one."""
        return 1

    def stiffness_block(self, block: Floats) -> Floats:
        """Return K u for a block of admissible displacements, with any reactions or none."""
        return columnwise(self.apply_stiffness)(block)

    def precondition_block(self, block: Floats) -> Floats:
        """Do as `precondition` does, to a block of forces."""
        return columnwise(self.precondition)(block)

    def solve(
        self,
        forces: Sequence[Floats],
        tolerance: float = 0.0,
        recents: Sequence[RecentSolutions] | None = None,
    ) -> tuple[list[Floats], int]:
        """Return the admissible displacement under each of the forces, and the sum of CG's steps.

        Args:
            tolerance: Of the error in the energy norm, or 0 for an exact solve.
            recents: Each gives an initial guess, and takes note of the solution.

        Raises:
            SolverError: There is no trustworthy answer.
        """
        rhs = [self._owned_entries(self.project_transpose(each)) for each in forces]
        found, steps = self.solver.solve(
            rhs, recents or [RecentSolutions() for _ in rhs], tolerance
        )
        del rhs
        return [self.project(self._nodal(each)) for each in found], steps

    @property
    def steps_per_digit(self) -> float:
        """What CG took in the last solve, which is about √cond(B K). Zero if that isn't known."""
        return 0.0

    def hasten(self, steps: int) -> bool:
        """Turn to a better B, if an iteration's cost in steps of CG calls for it. Say if it did."""
        return False

    def destroy(self) -> None:
        """Free PETSc's objects. Python's collector would do so at different times on each rank."""
        self.solver.destroy()

    def _owned_entries(self, nodal: Floats) -> Floats:
        if isinstance(self.owned, slice):
            return nodal[self.owned].ravel()
        return nodal.take(self.owned, axis=0).ravel()

    def _nodal(self, entries: Floats) -> Floats:
        nodal = np.zeros(self.shape)
        nodal[self.owned] = entries.reshape(-1, 3)
        return self.sum_shared(nodal)
