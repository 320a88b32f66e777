"""The static operators of a grid of cut bricks, with ties or without. Everything is collective."""

from collections.abc import Callable, Sequence

from orthotop.base.arrays import Floats
from orthotop.part.errors import PartError
from orthotop.part.walls.grid.links import Ties
from orthotop.solver.cg import solve_with_shells, wrapped
from orthotop.solver.grid.system import GridSystem
from orthotop.solver.initial_guess import RecentSolutions
from orthotop.solver.stopping import EnergyIncrementRule
from orthotop.solver.system import ConstrainedSystem

MAX_STEPS = 2000
EXACT_TOLERANCE = 1e-6  # of the error in the energy norm


class CutGridSystem(ConstrainedSystem):
    """Any stiffness on a grid, under the multigrid of plain bricks weighted by their solid.

    With ties, P is the least-squares fit of C q, weighted by their springs S. The preconditioner
    then adds C (Cᵀ S C)⁻¹ Cᵀ on the tied nodes. That takes a joint's own few motions for much
    stiffer than they are, which CG soon makes up for.

    Args:
        plain: Those bricks, with the tied nodes held.
    """

    def __init__(
        self, plain: GridSystem, stiffness: Callable[[Floats], Floats], ties: Ties | None
    ) -> None:
        super().__init__(plain.solver, plain.owned, plain.shape[0], plain.comm)
        self._plain, self._stiffness, self._ties = plain, stiffness, ties

    def apply_stiffness(self, u: Floats) -> Floats:
        return self._stiffness(u)

    def project(self, u: Floats) -> Floats:
        moves = self._plain.project(u)
        if ties := self._ties:
            moves[ties.nodes] = ties.response(ties.springs * u[ties.nodes].ravel()).reshape(-1, 3)
        return moves

    def project_transpose(self, forces: Floats) -> Floats:
        left = self._plain.project(forces)
        if ties := self._ties:
            spread = ties.springs * ties.response(forces[ties.nodes].ravel())
            left[ties.nodes] = spread.reshape(-1, 3)
        return left

    def sum_shared(self, nodal: Floats) -> Floats:
        return self._plain.sum_shared(nodal)

    def precondition(self, forces: Floats) -> Floats:
        moves = self._plain.precondition(forces)
        if ties := self._ties:
            moves[ties.nodes] = ties.response(forces[ties.nodes].ravel()).reshape(-1, 3)
        return moves

    def solve(
        self,
        forces: Sequence[Floats],
        tolerance: float = 0.0,
        recents: Sequence[RecentSolutions] | None = None,
    ) -> tuple[list[Floats], int]:
        """Each solve starts from zero, whatever `recents` has."""
        rule, found, steps = EnergyIncrementRule(tolerance or EXACT_TOLERANCE, MAX_STEPS), [], 0
        for each in forces:
            u, outcome = solve_with_shells(
                lambda x: self._owned_entries(self.apply_stiffness(self._nodal(x))),
                lambda r: self._owned_entries(self.precondition(self._nodal(r))),
                rhs := wrapped(self._owned_entries(each), self.comm),
                rule,
            )
            rhs.destroy()
            if not outcome.is_accepted.all():
                raise PartError("its solve did not converge; is all of it held?")
            found.append(self._nodal(u))
            steps += outcome.steps
        return found, steps
