"""Which preconditioner and stopping rule a stiffness gets, and what takes over after a failure.

A right-hand side goes down this list until its answer is accepted:

1. block CG with others, or an inexact solve, if the problem is large;
2. an exact solve by the KSP that PETSc's options configure;
3. the same with a new preconditioner;
4. Cholesky's factorisation, which then stays.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from petsc4py import PETSc

from orthotop.base.arrays import Floats
from orthotop.base.errors import SolverError, Warn
from orthotop.base.parallel import largest
from orthotop.solver import accuracy, cg, options
from orthotop.solver.algebraic import attach_rigid_modes, make_definite
from orthotop.solver.block_cg import BlockCG
from orthotop.solver.blocks import BlockMatrix
from orthotop.solver.direct import break_even_steps, has_room_for, use_cholesky
from orthotop.solver.initial_guess import RecentSolutions
from orthotop.solver.multi_rhs import BLOCK_WIDTH, multi_rhs_vector, packed, unpacked
from orthotop.solver.multigrid import Multigrid
from orthotop.solver.projection import projected
from orthotop.solver.stiffness import Stiffness
from orthotop.solver.stopping import EnergyRule, ResidualRule

TOLERANCE = 1e-9

SMALL_TOLERANCE = 1e-10
"""For our own multigrid on a small problem, where a digit is cheap. Its sweeps follow the ranks'
numbering, so their error has none of a case's symmetry, and the paper's update amplifies that."""

NOISE_RANGE = 1e-6, 1e-3

JACOBI_UNKNOWNS = 100
"""With no more than this, GAMG's eigenvalue estimate may break down; Jacobi needs none."""

GAMG_UNKNOWNS = 2000
"""With no more than this, GAMG as it comes is quick enough."""

INEXACT_UNKNOWNS = 30_000
"""Below this, an exact solve is cheap enough."""

_TRY_DIRECT = "; '--set solver.petsc_options.pc_type=cholesky' solves it directly."
_NO_FACTORS = 0, PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED


@dataclass(frozen=True)
class SolverStrategy:
    """How a stiffness is solved, where PETSc's options don't say otherwise.

    Attributes:
        rtol: Of an exact solve.
        may_be_inexact: Whether a solve heeds a looser tolerance.
        has_fallback: Whether Cholesky may still take over.
    """

    preconditioner: Literal["jacobi", "gamg", "multigrid", "cholesky"]
    rtol: float = TOLERANCE
    may_be_inexact: bool = False
    has_fallback: bool = False

    @classmethod
    def choose(cls, unknowns: int) -> Self:
        has_fallback = not options.user_chooses_solver() and not options.user_chooses_steps()
        if unknowns <= GAMG_UNKNOWNS or options.user_chooses_solver():
            is_tiny = unknowns <= JACOBI_UNKNOWNS
            return cls("jacobi" if is_tiny else "gamg", has_fallback=has_fallback)
        if unknowns < INEXACT_UNKNOWNS:
            return cls("multigrid", SMALL_TOLERANCE, has_fallback=has_fallback)
        return cls("multigrid", TOLERANCE, not options.user_chooses_tolerance(), has_fallback)


class LinearSolver:
    """Solves with a stiffness whose values change. Use it inside `petsc_options`. Collective.

    Its arrays are flat, with the three components of each node that this rank owns.
    """

    def __init__(self, stiffness: Stiffness, warn: Warn) -> None:
        self._stiffness, self._warn = stiffness, warn
        self.strategy = SolverStrategy.choose(stiffness.unknowns)
        self._multigrid: Multigrid | None = None
        self._make_matrix()
        self._krylov = self._new_ksp()
        self._is_fresh = True  # the preconditioner has served no solve yet
        self._steps, self.steps_per_digit = 0, 0.0

    @property
    def noise(self) -> float:
        """The relative error that an exact solve may leave in the energy terms.

        On bars under uniform tension, it measures up to about three times ksp_rtol.
        """
        return float(np.clip(10 * self._exact_rule.tolerance, *NOISE_RANGE))

    def refresh(self) -> None:
        """Update the preconditioner to the stiffness's present values."""
        if self.strategy.preconditioner != "multigrid":
            self._stiffness.blocks().to_petsc(self._stiffness.owned, self._matrix)
            make_definite(self._matrix)
            return
        if self._multigrid:
            self._multigrid.update()
        else:
            self._multigrid = Multigrid(self._stiffness, self._matrix)
        self._set_preconditioner(self._krylov.ksp, self._multigrid.pc)

    def solve(
        self, rhs: Sequence[Floats], recents: Sequence[RecentSolutions], tolerance: float
    ) -> tuple[list[Floats], int]:
        """Return a solution for each right-hand side, and the sum of their iterations.

        Args:
            recents: Each gives an initial guess, and takes note of the solution.
            tolerance: Of the error in the energy norm, or 0 for an exact solve.

        Raises:
            SolverError: There is no trustworthy answer by any means.
        """
        self._steps, solutions = 0, [np.zeros(len(each)) for each in rhs]
        width = BLOCK_WIDTH if self._may_solve_blocks else 1
        for block in np.array_split(np.arange(len(rhs)), -(-len(rhs) // width) or 1):
            systems = []
            for n in block.tolist():
                f, u = (cg.wrapped(each[n], self._matrix.comm) for each in (rhs, solutions))
                systems.append(cg.LinearSystem(f, u, recents[n].guess(self._operator, f, u)))
            if systems:
                self._solve_block(systems, tolerance)
            for n, system in zip(block.tolist(), systems, strict=True):
                recents[n].add(system.solution)
                system.rhs.destroy()
                system.solution.destroy()
        self._stiffness.free_work()
        return solutions, self._steps

    def precondition(self, residual: Floats) -> Floats:
        """Apply the preconditioner once, for an iteration of the caller's own."""
        correction = np.empty(len(residual))
        r, z = (cg.wrapped(each, self._matrix.comm) for each in (residual, correction))
        self._scale_to(r)
        self._krylov.ksp.getPC().apply(r, z)
        for vector in (r, z):
            vector.destroy()
        return correction

    def precondition_block(self, residuals: Floats) -> Floats:
        """Do that to up to four, of shape (owned nodes, 3, columns), that are zero where held."""
        stiffness, sharing = self._stiffness, self._stiffness.operator.sharing
        if not (self._multigrid and isinstance(stiffness.operator, BlockMatrix)):
            columns = [self.precondition(each.ravel()) for each in np.moveaxis(residuals, 2, 0)]
            return np.stack(columns, axis=1).reshape(residuals.shape)
        scale = largest(np.abs(residuals), stiffness.comm) or 1.0  # to fit single precision
        b = packed(sharing, stiffness.owned, residuals / scale, np.float32)
        self._multigrid.cycle(b, x := multi_rhs_vector(sharing), multi_rhs_vector(sharing))
        return unpacked(x, stiffness.owned, residuals.shape[2]) * np.float64(scale)

    def is_worth_factorising(self, steps: int) -> bool:
        """Return whether Cholesky may take over from an iteration that has cost so many of CG's."""
        return self.strategy.has_fallback and steps >= break_even_steps(self._matrix)

    def factorise(self, rhs: Floats) -> None:
        """Make Cholesky's factors the preconditioner, if a trial solve finds room for them."""
        f, u, r = (cg.wrapped(each, self._matrix.comm) for each in (rhs, 0 * rhs, rhs.copy()))
        self._solve_directly(cg.LinearSystem(f, u, r))
        for vector in (f, u, r):
            vector.destroy()

    def destroy(self) -> None:
        self._drop_preconditioner()
        self._operator.destroy()
        self._matrix.destroy()

    @property
    def _exact_rule(self) -> ResidualRule:
        rtol, _, _, max_steps = self._krylov.ksp.getTolerances()
        return ResidualRule(rtol, max_steps)

    @property
    def _may_solve_blocks(self) -> bool:
        """An option of the Krylov method, such as a monitor, is meant for PETSc's own."""
        is_plain = isinstance(self._stiffness.operator, BlockMatrix) and not self._projected
        return is_plain and self.strategy.may_be_inexact and not options.user_adjusts_krylov()

    def _solve_block(self, systems: Sequence[cg.LinearSystem], tolerance: float) -> None:
        multigrid, exact = self._multigrid, self._exact_rule
        is_inexact = self.strategy.may_be_inexact and tolerance > TOLERANCE**0.75
        is_accepted, is_stuck = np.zeros(len(systems), dtype=bool), False
        if multigrid and (is_inexact or len(systems) > 1):
            self._scale_to(systems[0].rhs)
            outcome = cg.solve(
                BlockCG(self._stiffness, multigrid)
                if len(systems) > 1
                else cg.PetscCG(self._krylov.ksp.getPC()),
                EnergyRule(tolerance) if is_inexact else exact,
                systems,
            )
            is_accepted = outcome.is_accepted
            is_stuck = not is_inexact and outcome.steps >= exact.max_steps
            multigrid.record(outcome.steps, outcome.digits if is_accepted.all() else None)
            self._count(outcome, len(systems))
        for system, is_done in zip(systems, is_accepted, strict=True):
            system.residual.destroy()
            if is_done:
                continue
            if is_stuck and self._multigrid is multigrid:
                self._recover(system, f"DIVERGED_ITS after {exact.max_steps} steps")
            elif failure := self._solve_exactly(system):
                self._recover(system, failure)
            self._is_fresh = False
            if self._multigrid and self.strategy.may_be_inexact:
                self._krylov.ksp.reset()  # its vectors would idle until the last design
                self._krylov.ksp.setOperators(self._operator)
        self._is_fresh = False

    def _solve_exactly(self, system: cg.LinearSystem) -> str | None:
        """Return what is wrong with the answer, if anything."""
        krylov, rule = self._krylov, self._exact_rule
        self._scale_to(system.rhs)
        by_true_residual = ResidualRule(
            accuracy.trusted_residual(rule.tolerance), rule.max_steps, "true"
        )
        for each in (rule, by_true_residual):
            outcome = cg.solve(krylov, each, [system])
            self._count(outcome, 1)
            if outcome.failure:
                return outcome.failure
            if self._multigrid:
                self._multigrid.record(outcome.steps, outcome.digits)
            residual = float(outcome.residuals[0])
            if not (residual > accuracy.RESIDUAL_MARGIN * rule.tolerance and krylov.hides_residual):
                break
        if krylov.is_factored and residual > accuracy.DOUBTFUL_RESIDUAL and outcome.steps:
            return accuracy.check_round_off(krylov.ksp, system.rhs, system.solution, self._warn)
        return accuracy.check_residual(residual, self._warn)

    def _count(self, outcome: cg.SolveOutcome, systems: int) -> None:
        self._steps += outcome.steps * systems
        if outcome.digits > 1:
            self.steps_per_digit = outcome.steps / outcome.digits

    def _recover(self, system: cg.LinearSystem, failure: str | None) -> None:
        """Try a new preconditioner, and then Cholesky."""
        if not self._is_fresh:  # its interpolations are those of the first matrix
            self._drop_preconditioner()
            failure = self._restart(system)
        if failure and self.strategy.has_fallback:
            failure = self._solve_directly(system)
        if failure:
            has_tried = SolverStrategy.choose(self._stiffness.unknowns).has_fallback
            raise SolverError(
                f"the solver did not converge: {failure}. Check your PETSc options, if you gave "
                "any. Cells far from cube-shaped, a very slender part and nu near 0.5 make the "
                "problem hard" + ("." if has_tried or self._krylov.is_factored else _TRY_DIRECT)
            )

    def _solve_directly(self, system: cg.LinearSystem) -> str | None:
        """Turn to Cholesky for good. If that has no room, go back and take all the steps needed."""
        iterative = replace(self.strategy, has_fallback=False)
        if has_room_for(self._matrix):
            self._switch_to(replace(iterative, preconditioner="cholesky", rtol=TOLERANCE))
            failure = self._restart(system)
            if self._krylov.ksp.getConvergedReason() not in _NO_FACTORS:
                return failure and f"with Cholesky, {failure}"
        self._switch_to(iterative)
        failure = self._restart(system)
        return failure and f"{failure}, and there is no room for Cholesky's factors"

    def _switch_to(self, strategy: SolverStrategy) -> None:
        self.destroy()
        self.strategy, self.steps_per_digit = strategy, 0.0
        self._make_matrix()

    def _restart(self, system: cg.LinearSystem) -> str | None:
        self._krylov = self._new_ksp()
        self.refresh()
        system.solution.zeroEntries()
        return self._solve_exactly(system)

    def _scale_to(self, rhs: PETSc.Vec) -> None:
        if self._multigrid:
            self._multigrid.scale = rhs.norm() or 1.0

    def _make_matrix(self) -> None:
        """PETSc's own preconditioners need the entries, in its own storage."""
        stiffness = self._stiffness
        if self.strategy.preconditioner == "multigrid":
            sizes = (3 * len(stiffness.owned), None)
            self._matrix = PETSc.Mat().createPython((sizes, sizes), stiffness, stiffness.comm)
        else:
            self._matrix = stiffness.blocks().to_petsc(stiffness.owned)
            attach_rigid_modes(self._matrix, stiffness.points[stiffness.owned], stiffness.comm)
        self._projected = projected(stiffness, self._matrix)
        self._operator = self._projected.operator if self._projected else self._matrix

    def _drop_preconditioner(self) -> None:
        self._krylov.ksp.destroy()
        if self._multigrid:
            self._multigrid.free()
        self._multigrid = None

    def _new_ksp(self) -> cg.ConfiguredKsp:
        ksp, strategy = PETSc.KSP().create(self._matrix.comm), self.strategy
        ksp.setOperators(self._matrix)
        ksp.setType("cg")
        max_steps = break_even_steps(self._matrix) if strategy.has_fallback else None
        ksp.setTolerances(rtol=strategy.rtol, max_it=max_steps)
        ksp.setConvergenceHistory(reset=True)
        ksp.getPC().setType("gamg" if strategy.preconditioner == "gamg" else "jacobi")
        try:
            ksp.setFromOptions()
        except PETSc.Error as error:
            raise options.bad_option(error) from None
        if strategy.preconditioner == "cholesky":
            use_cholesky(ksp.getPC())
        krylov = cg.ConfiguredKsp(ksp)
        self._set_preconditioner(ksp, ksp.getPC())
        if ksp.getType() != PETSc.KSP.Type.PREONLY:
            ksp.setInitialGuessNonzero(True)
        return krylov

    def _set_preconditioner(self, ksp: PETSc.KSP, pc: PETSc.PC) -> None:
        if self._projected:
            pc = self._projected.preconditioner(pc)
            if ksp.getType() == PETSc.KSP.Type.PREONLY:
                ksp.setType("cg")
        ksp.setPC(pc)
