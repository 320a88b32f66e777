"""PETSc's linear solver, with every answer checked."""

import numpy as np
from petsc4py import PETSc

from orthotop.base.errors import EntryError, SolverError, Warn
from orthotop.solver import inexact
from orthotop.solver.algebraic import attach_rigid_modes, make_definite
from orthotop.solver.direct import has_room_for, patience_with, use_cholesky
from orthotop.solver.initial_guess import RecentSolutions
from orthotop.solver.multigrid import Multigrid
from orthotop.solver.options import user_chooses_solver, user_chooses_steps, user_chooses_tolerance
from orthotop.solver.projection import projected
from orthotop.solver.stiffness import Stiffness

TOLERANCE = 1e-9

SMALL_TOLERANCE = 1e-10
"""For our own multigrid on a small problem, where a digit is cheap. Its sweeps follow the ranks'
numbering, so their error has none of a case's symmetry, and the paper's update amplifies that."""

NOISE_RANGE = 1e-6, 1e-3

# For the true residual, relative to the right-hand side. PETSc judges by its own estimate of a
# preconditioned one, and some of its solvers report success without looking at any.
DOUBTFUL_RESIDUAL = 1e-4
FAILED_RESIDUAL = 1e-2
DOUBTFUL_ERROR = 1e-3

SUSPICION = 1e3  # a true residual this many times ksp_rtol is worth more steps

FEW_UNKNOWNS = 100
"""With no more than this, multigrid's eigenvalue estimate may break down; Jacobi needs none."""

TUNED_UNKNOWNS = 2000
"""With no more than this, GAMG as it comes is quick enough."""

_TRY_DIRECT = "; '--set solver.petsc_options.pc_type=cholesky' solves it directly."
_TRUE_NORM = PETSc.KSP.NormType.UNPRECONDITIONED
_NO_FACTORS = 0, PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED
_OPTION_ERRORS = (56, 86, 92)  # not supported, unknown type, no such factorisation
_REASONS = {
    code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if name.startswith("DIV")
}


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
        if self._multigrid:
            self._multigrid.load = right.norm() or 1.0
        residual = recent.guess(self._operator, right, solution)
        if self._multigrid and self.may_be_inexact and tolerance > TOLERANCE**0.75:
            pc = self._ksp.getPC()
            self._steps, digits = inexact.solve_inexactly(pc, right, solution, residual, tolerance)
            self._multigrid.note(self._steps, digits)
            is_done = digits is not None
        residual.destroy()
        if is_done:
            return self._steps
        fault = self._attempt(right, solution)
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
        return self._steps

    def precondition(self, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        """Apply the preconditioner once, for an iteration of the caller's own."""
        self._ksp.getPC().apply(right, solution)

    def destroy(self) -> None:
        self._drop_preconditioner()
        self._operator.destroy()
        self.matrix.destroy()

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
            raise _bad_option(error) from None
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
        try:
            self._ksp.solve(right, solution)
        except PETSc.Error as error:
            if error.ierr in _OPTION_ERRORS:
                raise _bad_option(error) from None
            return _cause(error)
        self._steps += self._ksp.getIterationNumber()
        if (reason := self._ksp.getConvergedReason()) <= 0:
            return f"{_REASONS.get(reason, reason)} after {self._ksp.getIterationNumber()} steps"
        if self._multigrid and (norms := self._ksp.getConvergenceHistory()).all():
            self._multigrid.note(len(norms) - 1, float(np.log10(norms[0] / norms[-1])))
        residual = self._relative_residual(right, solution)
        if residual > SUSPICION * self._ksp.getTolerances()[0] and self._is_residual_hidden():
            return self._attempt_by_true_residual(right, solution)
        if self._is_factored and residual > DOUBTFUL_RESIDUAL and self._ksp.getIterationNumber():
            return self._judge_round_off(right, solution)
        if not residual <= FAILED_RESIDUAL:
            return f"PETSc reports success, but the residual is {residual:.2g} times the load"
        if residual > DOUBTFUL_RESIDUAL:
            self._warn(
                f"A solve left a residual above {DOUBTFUL_RESIDUAL:g} times the load, which may "
                "show in the design. Lower ksp_rtol in solver.petsc_options."
            )
        return None

    def _is_residual_hidden(self) -> bool:
        """Return whether CG is judged through the preconditioner, which can hide errors."""
        return bool(self._ksp.getType() == "cg" and self._ksp.getNormType() != _TRUE_NORM)

    def _attempt_by_true_residual(self, right: PETSc.Vec, solution: PETSc.Vec) -> str | None:
        """Go on until the true residual is well below suspicion."""
        ksp = self._ksp
        norm, rtol = ksp.getNormType(), ksp.getTolerances()[0]
        ksp.setNormType(_TRUE_NORM)
        ksp.setTolerances(rtol=min(SUSPICION * rtol, DOUBTFUL_RESIDUAL) / 2)
        fault = self._attempt(right, solution)
        ksp.setNormType(norm)
        ksp.setTolerances(rtol=rtol)
        return fault

    def _judge_round_off(self, right: PETSc.Vec, solution: PETSc.Vec) -> str | None:
        """In a slender part, K u cancels to round-off. A factorisation shows what that costs."""
        error = self._relative_residual(right, solution, as_error=True)
        if not error <= FAILED_RESIDUAL:
            return f"round-off leaves the displacements {error:.0%} off"
        if error > DOUBTFUL_ERROR:
            self._warn(
                f"Round-off leaves the displacements over {DOUBTFUL_ERROR:.1%} off: the part is "
                "very slender, or its stiffness varies very much. No solver does better."
            )
        return None

    def _relative_residual(
        self, right: PETSc.Vec, solution: PETSc.Vec, as_error: bool = False
    ) -> float:
        """Return its size over the load's, or else that of its correction over the solution's."""
        residual = right.duplicate()
        self._operator.mult(solution, residual)
        residual.axpy(-1, right)
        size = float(residual.norm() / (right.norm() or 1))
        if as_error:
            correction = residual.duplicate()
            self._ksp.getPC().apply(residual, correction)
            size = float(correction.norm() / (solution.norm() or np.finfo(float).tiny))
            correction.destroy()
        residual.destroy()
        return size


def _bad_option(error: PETSc.Error) -> EntryError:
    message = f"PETSc refuses an option from here or from PETSC_OPTIONS: {_cause(error)}"
    return EntryError(message, "solver", "petsc_options")


def _cause(error: PETSc.Error) -> str:
    """Return PETSc's own words, without its call stack."""
    lines = [line.partition("] ")[2] for line in str(error).splitlines()[1:]]
    return " ".join(line for line in lines if "() at " not in line) or f"error code {error.ierr}"
