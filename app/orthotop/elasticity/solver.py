"""PETSc's linear solver, with every answer checked."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from orthotop.elasticity.multigrid import LinearLevel, attach_rigid_modes
from orthotop.elasticity.spaces import Nodes
from orthotop.errors import EntryError, SolverError, Warn

DEFAULT_OPTIONS = {"ksp_type": "cg", "ksp_rtol": "1e-9"}

NOISE_RANGE = 1e-6, 1e-3

# For the true residual, relative to the right-hand side. PETSc judges by its own estimate of a
# preconditioned one, and some of its solvers report success without looking at any.
DOUBTFUL_RESIDUAL = 1e-4
FAILED_RESIDUAL = 1e-2

SUSPICION = 1e3  # a true residual this many times ksp_rtol is worth more steps

FEW_UNKNOWNS = 100
"""With no more than this, multigrid's eigenvalue estimate may break down; Jacobi needs none."""

_OPTION_ERRORS = (56, 86, 92)  # not supported, unknown type, no such factorisation
_REASONS = {
    code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if name.startswith("DIV")
}


@contextmanager
def petsc_options(own: Mapping[str, str]) -> Iterator[None]:
    """Put a case's options above the process's, and ours below both, for the time being."""
    database = PETSc.Options()
    before = database.getAll()
    changed = {key: value for key, value in DEFAULT_OPTIONS.items() if key not in before}
    changed |= {key: value for key, value in own.items() if value or key not in DEFAULT_OPTIONS}
    for key, value in changed.items():
        database[key] = value or None
    try:
        yield
    finally:
        for key in changed:
            if key in before:
                database[key] = before[key] or None
            else:
                del database[key]


def unused_options(own: Mapping[str, str], comm: MPI.Comm) -> Iterator[str]:
    """Yield a warning for each of a case's options that no solve has read. Collective."""
    for key in own:
        if not comm.allreduce(PETSc.Options().used(key), MPI.LOR):
            yield f"solver.petsc_options.{key} is ignored: PETSc didn't use it. Check its name."


class LinearSolver:
    """Solves with one matrix whose values change. Use it inside `petsc_options`. Collective."""

    def __init__(self, matrix: PETSc.Mat, nodes: Nodes, unknowns: int, warn: Warn) -> None:
        self._matrix, self._warn = matrix, warn
        attach_rigid_modes(matrix, nodes.points[: nodes.owned], nodes.part)
        self._is_tiny = unknowns <= FEW_UNKNOWNS
        is_ours = not (self._is_tiny or PETSc.Options().hasName("pc_type"))
        is_quadratic = nodes.part.displacement_kind.degree == 2
        self._level = LinearLevel(nodes) if is_ours and is_quadratic else None
        self._ksp = self._new_ksp()
        self._is_fresh, self._steps = True, 0

    @property
    def noise(self) -> float:
        """The relative error that a solve may leave in the energy terms.

        On bars under uniform tension, it measures up to about three times ksp_rtol.
        """
        return float(np.clip(10 * self._ksp.getTolerances()[0], *NOISE_RANGE))

    def refresh(self) -> None:
        """Take note of new values in the matrix."""
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)  # each assembly clears this
        if self._level:
            self._level.refresh(self._ksp.getPC(), self._matrix)

    def solve(self, right: PETSc.Vec, solution: PETSc.Vec) -> int:
        """Solve from the guess in `solution`, and return the number of iterations.

        Raises:
            SolverError: There is no trustworthy answer, even with a new preconditioner.
        """
        self._steps = 0
        fault = self._attempt(right, solution)
        if fault and not self._is_fresh:
            # GAMG keeps the interpolation of its first matrix, which may no longer suit.
            self._ksp.destroy()
            self._ksp = self._new_ksp()
            self.refresh()
            solution.zeroEntries()
            fault = self._attempt(right, solution)
        self._is_fresh = False
        if fault:
            raise SolverError(
                f"the solver did not converge: {fault}. Check your PETSc options, if you gave "
                "any. Cells far from cube-shaped, a very slender part and nu near 0.5 make the "
                "problem hard; '--set solver.petsc_options.pc_type=cholesky' solves it directly."
            )
        return self._steps

    def destroy(self) -> None:
        self._ksp.destroy()
        if self._level:
            self._level.destroy()

    def _new_ksp(self) -> PETSc.KSP:
        ksp = PETSc.KSP().create(self._matrix.comm)
        ksp.setOperators(self._matrix)
        if self._level:
            self._level.install(ksp.getPC())
        else:
            ksp.getPC().setType("jacobi" if self._is_tiny else "gamg")
        try:
            ksp.setFromOptions()
        except PETSc.Error as error:
            raise _bad_option(error) from None
        if ksp.getType() != PETSc.KSP.Type.PREONLY:
            ksp.setInitialGuessNonzero(True)
        return ksp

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
        residual = self._relative_residual(right, solution)
        if residual > SUSPICION * self._ksp.getTolerances()[0] and self._watch_true_residual():
            return self._attempt(right, solution)
        if not residual <= FAILED_RESIDUAL:
            return f"PETSc reports success, but the residual is {residual:.2g} times the load"
        if residual > DOUBTFUL_RESIDUAL:
            self._warn(
                f"A solve left a residual above {DOUBTFUL_RESIDUAL:g} times the load, which may "
                "show in the design. Lower ksp_rtol in solver.petsc_options."
            )
        return None

    def _watch_true_residual(self) -> bool:
        """Stop judging CG through a preconditioner that hides errors. Return if that is news."""
        unpreconditioned = PETSc.KSP.NormType.UNPRECONDITIONED
        if self._ksp.getType() != "cg" or self._ksp.getNormType() == unpreconditioned:
            return False
        self._ksp.setNormType(unpreconditioned)
        return True

    def _relative_residual(self, right: PETSc.Vec, solution: PETSc.Vec) -> float:
        residual = right.duplicate()
        self._matrix.mult(solution, residual)
        residual.axpy(-1, right)
        size = float(residual.norm() / (right.norm() or 1))
        residual.destroy()
        return size


def _bad_option(error: PETSc.Error) -> EntryError:
    message = f"PETSc refuses an option from here or from PETSC_OPTIONS: {_cause(error)}"
    return EntryError(message, "solver", "petsc_options")


def _cause(error: PETSc.Error) -> str:
    """Return PETSc's own words, without its call stack."""
    lines = [line.partition("] ")[2] for line in str(error).splitlines()[1:]]
    return " ".join(line for line in lines if "() at " not in line) or f"error code {error.ierr}"
