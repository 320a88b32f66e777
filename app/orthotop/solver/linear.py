"""Which of PETSc's solvers a stiffness gets, and what takes over when that one fails."""

import itertools
from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from orthotop.base.errors import SolverError, Warn
from orthotop.solver import inexact
from orthotop.solver.algebraic import attach_rigid_modes, make_definite
from orthotop.solver.blocks import BlockMatrix
from orthotop.solver.checked import CheckedSolve
from orthotop.solver.direct import has_room_for, patience_with, use_cholesky
from orthotop.solver.fours import LANES
from orthotop.solver.initial_guess import RecentSolutions
from orthotop.solver.multigrid import Multigrid
from orthotop.solver.options import (
    bad_option,
    user_adjusts_krylov,
    user_chooses_solver,
    user_chooses_steps,
    user_chooses_tolerance,
)
from orthotop.solver.projection import projected
from orthotop.solver.stiffness import Stiffness
from orthotop.solver.together import Task, Together

TOLERANCE = 1e-9

SMALL_TOLERANCE = 1e-10
"""For our own multigrid on a small problem, where a digit is cheap. Its sweeps follow the ranks'
numbering, so their error has none of a case's symmetry, and the paper's update amplifies that."""

NOISE_RANGE = 1e-6, 1e-3

FEW_UNKNOWNS = 100
"""With no more than this, multigrid's eigenvalue estimate may break down; Jacobi needs none."""

TUNED_UNKNOWNS = 2000
"""With no more than this, GAMG as it comes is quick enough."""

_TRY_DIRECT = "; '--set solver.petsc_options.pc_type=cholesky' solves it directly."
_NO_FACTORS = 0, PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED


class LinearSolver:
    """Solves with a stiffness whose values change. Use it inside `petsc_options`. Collective.

    Attributes:
        matrix: The stiffness, as of the last `refresh`.
        may_be_inexact: Whether `solve` heeds a tolerance.
    """

    def __init__(self, stiffness: Stiffness, warn: Warn) -> None:
        self._stiffness, self._warn, unknowns = stiffness, warn, stiffness.unknowns
        self._is_tiny = unknowns <= FEW_UNKNOWNS
        self._is_tuned = unknowns > TUNED_UNKNOWNS and not user_chooses_solver()
        self.may_be_inexact = (
            self._is_tuned and unknowns >= inexact.LEAST_UNKNOWNS and not user_chooses_tolerance()
        )
        self._make_matrix()
        self._multigrid: Multigrid | None = None
        self._may_turn_direct = not user_chooses_solver() and not user_chooses_steps()
        self._is_direct = self._has_tried_direct = False
        self._ksp = self._new_ksp()
        self._is_fresh, self._steps = True, 0

    @property
    def noise(self) -> float:
        """The relative error that an exact solve may leave in the energy terms.

        On bars under uniform tension, it measures up to about three times ksp_rtol.
        """
        return float(np.clip(10 * self._ksp.getTolerances()[0], *NOISE_RANGE))

    def refresh(self) -> None:
        """Follow the values that the stiffness has been given."""
        if not self._is_tuned:
            self._stiffness.blocks().to_petsc(self._stiffness.owned, self.matrix)
            make_definite(self.matrix)
            return
        if self._multigrid:
            self._multigrid.follow()
        else:
            self._multigrid = Multigrid(self._stiffness, self.matrix)
        self._use(self._ksp, self._multigrid.pc)

    def solve(
        self, right: PETSc.Vec, solution: PETSc.Vec, recent: RecentSolutions, tolerance: float
    ) -> int:
        """Solve from the trail's guess, and return the number of iterations.

        Args:
            tolerance: For an inexact solve, or 0 for an exact one.

        Raises:
            SolverError: There is no trustworthy answer, even with a new preconditioner.
        """
        self._steps, is_done = 0, False
        residual = recent.guess(self._operator, right, solution)
        if self._multigrid and self._heeds(tolerance):
            self._multigrid.load, pc = right.norm() or 1.0, self._ksp.getPC()
            self._steps, digits = inexact.solve_inexactly(pc, right, solution, residual, tolerance)
            self._multigrid.note(self._steps, digits)
            is_done = digits is not None
        residual.destroy()
        if not is_done:
            self._finish(right, solution, self._attempt(right, solution))
        return self._steps

    def solve_all(self, tasks: Sequence[Task], tolerance: float) -> int:
        """Do as `solve` does for several load cases, and return the sum of their iterations.

        With a large matrix, they take their steps together, in groups of up to four.
        """
        steps = 0
        for numbers in np.array_split(np.arange(len(tasks)), -(-len(tasks) // LANES) or 1):
            group = [tasks[n] for n in numbers.tolist()]
            if len(group) > 1 and self._multigrid and self._may_step_together:
                steps += self._solve_together(group, self._multigrid, tolerance)
            else:
                steps += sum(self.solve(t.right, t.solution, t.recent, tolerance) for t in group)
        return steps

    def precondition(self, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        """Apply the preconditioner once, for an iteration of the caller's own."""
        self._ksp.getPC().apply(right, solution)

    def destroy(self) -> None:
        self._drop_preconditioner()
        self._operator.destroy()
        self.matrix.destroy()

    @property
    def _may_step_together(self) -> bool:
        """An option of the Krylov method, such as a monitor, is meant for PETSc's own."""
        is_plain = isinstance(self._stiffness.operator, BlockMatrix) and not self._projected
        return is_plain and self.may_be_inexact and not user_adjusts_krylov()

    def _heeds(self, tolerance: float) -> bool:
        return self.may_be_inexact and tolerance > TOLERANCE**0.75

    def _solve_together(self, tasks: Sequence[Task], multigrid: Multigrid, tolerance: float) -> int:
        """A load case that isn't done then goes on alone."""
        together = Together(self._stiffness, multigrid, self.matrix, tasks)
        rtol, _, _, patience = self._ksp.getTolerances()
        if self._heeds(tolerance):
            is_done = together.inexactly(tolerance)
        else:
            is_done = together.exactly(rtol, patience)
        self._steps, is_stuck = together.steps * len(tasks), together.steps >= patience
        del together
        for task in itertools.compress(tasks, ~is_done):
            if is_stuck and self._multigrid is multigrid:
                self._finish(task.right, task.solution, f"DIVERGED_ITS after {patience} steps")
            else:
                self._finish(task.right, task.solution, self._attempt(task.right, task.solution))
        self._is_fresh = False
        return self._steps

    def _finish(self, right: PETSc.Vec, solution: PETSc.Vec, fault: str | None) -> None:
        """After an attempt with a fault, try a new preconditioner, and then Cholesky."""
        if fault and not self._is_fresh:
            # The interpolations are those of the first matrix, and may no longer suit.
            self._drop_preconditioner()
            self._ksp = self._new_ksp()
            self.refresh()
            solution.zeroEntries()
            fault = self._attempt(right, solution)
        if fault and self._may_turn_direct:
            fault = self._attempt_directly(right, solution)
        if self._multigrid and self.may_be_inexact:  # its vectors would idle until the last design
            self._ksp.reset()
            self._ksp.setOperators(self._operator)
        self._is_fresh = False
        if fault:
            is_tried = self._is_factored or self._has_tried_direct
            raise SolverError(
                f"the solver did not converge: {fault}. Check your PETSc options, if you gave "
                "any. Cells far from cube-shaped, a very slender part and nu near 0.5 make the "
                "problem hard" + ("." if is_tried else _TRY_DIRECT)
            )

    def _make_matrix(self) -> None:
        """PETSc's own preconditioners need the entries, in its own storage."""
        stiffness = self._stiffness
        if self._is_tuned:
            sizes = (3 * len(stiffness.owned), None)
            self.matrix = PETSc.Mat().createPython((sizes, sizes), stiffness, stiffness.comm)
        else:
            self.matrix = stiffness.blocks().to_petsc(stiffness.owned)
            attach_rigid_modes(self.matrix, stiffness.points[stiffness.owned], stiffness.comm)
        self._projected = projected(stiffness, self.matrix)
        self._operator = self._projected.operator if self._projected else self.matrix

    def _drop_preconditioner(self) -> None:
        self._ksp.destroy()
        if self._multigrid:
            self._multigrid.free()
        self._multigrid = None

    def _new_ksp(self) -> PETSc.KSP:
        ksp = PETSc.KSP().create(self.matrix.comm)
        ksp.setOperators(self.matrix)
        ksp.setType("cg")
        is_small = self._is_tuned and self._stiffness.unknowns < inexact.LEAST_UNKNOWNS
        ksp.setTolerances(
            rtol=SMALL_TOLERANCE if is_small else TOLERANCE,
            max_it=patience_with(self.matrix) if self._may_turn_direct else None,
        )
        ksp.setConvergenceHistory(reset=True)
        ksp.getPC().setType("jacobi" if self._is_tiny or self._is_tuned else "gamg")
        try:
            ksp.setFromOptions()
        except PETSc.Error as error:
            raise bad_option(error) from None
        if self._is_direct:
            use_cholesky(ksp.getPC())
        self._is_factored = ksp.getPC().getType() in ("cholesky", "lu")
        self._use(ksp, ksp.getPC())
        if ksp.getType() != PETSc.KSP.Type.PREONLY:
            ksp.setInitialGuessNonzero(True)
        return ksp

    def _use(self, ksp: PETSc.KSP, pc: PETSc.PC) -> None:
        """Give the Krylov method a preconditioner for `matrix`."""
        if self._projected:
            pc = self._projected.around(pc)
            if ksp.getType() == PETSc.KSP.Type.PREONLY:
                ksp.setType("cg")
        ksp.setPC(pc)

    def _attempt_directly(self, right: PETSc.Vec, solution: PETSc.Vec) -> str | None:
        """Turn to Cholesky for good. If that has no room, go back and take all the steps needed."""
        self._may_turn_direct, self._has_tried_direct = False, True
        was_tuned = self._is_tuned
        for is_direct in (True, False) if has_room_for(self.matrix) else (False,):
            self._is_direct, self._is_tuned = is_direct, was_tuned and not is_direct
            self.destroy()
            self._make_matrix()
            self._ksp = self._new_ksp()
            self.refresh()
            solution.zeroEntries()
            fault = self._attempt(right, solution)
            if not self._is_direct:
                return fault and f"{fault}, and there is no room for Cholesky's factors"
            if self._ksp.getConvergedReason() not in _NO_FACTORS:
                break
        return fault and f"with Cholesky, {fault}"

    def _attempt(self, right: PETSc.Vec, solution: PETSc.Vec) -> str | None:
        """Solve, and return what is wrong with the answer, if anything."""
        if self._multigrid:
            self._multigrid.load = right.norm() or 1.0
        done = CheckedSolve(self._ksp, right, solution, self._is_factored, self._warn)
        self._steps += done.steps
        if self._multigrid:
            for steps, digits in done.paces:
                self._multigrid.note(steps, digits)
        return done.fault
