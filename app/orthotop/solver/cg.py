"""The one driver of conjugate gradients: iterate until a rule is met, then check the answer.

`solve` pairs an `Iteration` (PETSc's CG, the user's KSP, or `BlockCG`) with a `StoppingRule` from
`stopping.py`. Everything is collective.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from petsc4py import PETSc

from orthotop.base.arrays import Floats, Mask
from orthotop.base.memory import naming_lack_of_memory
from orthotop.base.parallel import total
from orthotop.solver.options import OPTION_ERRORS, bad_option, cause_of
from orthotop.solver.stopping import ConvergenceHistory, ResidualNorms, StoppingRule

_TRUE_NORM = PETSc.KSP.NormType.UNPRECONDITIONED
_REASONS = {
    code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if name.startswith("DIV")
}


@dataclass(frozen=True)
class LinearSystem:
    """K u = f for one right-hand side. `solution` starts as a guess, which has `residual`."""

    rhs: PETSc.Vec
    solution: PETSc.Vec
    residual: PETSc.Vec


@dataclass(frozen=True)
class SolveOutcome:
    """What a solve achieved. The arrays have an entry for each right-hand side.

    Attributes:
        digits: The fewest that any of the residuals gained.
        is_accepted: Whether the rule was met, and the answer passed its check.
        residuals: The true ones, |f - K u| / |f|.
        failure: Why the iteration broke off, if it did.
    """

    steps: int
    digits: float
    is_accepted: Mask
    residuals: Floats
    failure: str | None


class Iteration(Protocol):
    def run(
        self, systems: Sequence[LinearSystem], rule: StoppingRule, history: ConvergenceHistory
    ) -> Mask:
        """Improve the solutions, record each step in `history`, and return which converged."""

    def multiply(self, vectors: Sequence[PETSc.Vec]) -> list[Floats]:
        """Return K times each."""


def solve(
    iteration: Iteration, rule: StoppingRule, systems: Sequence[LinearSystem]
) -> SolveOutcome:
    """Improve the solutions in place.

    An iteration only estimates its residual, and some of PETSc's report success without any
    estimate. So one more product with K measures the true one, for the rule to judge.
    """
    comm, count = systems[0].rhs.comm.tompi4py(), len(systems)
    history = ConvergenceHistory(total([s.rhs.array_r @ s.solution.array_r for s in systems], comm))
    has_converged = iteration.run(systems, rule, history)
    if history.failure:
        nothing = np.zeros(count, dtype=bool), np.full(count, np.nan)
        return SolveOutcome(history.steps, 0.0, *nothing, history.failure)
    sums = []
    with np.errstate(all="ignore"):  # what isn't finite fails every check
        products = iteration.multiply([each.solution for each in systems])
        for system, r in zip(systems, products, strict=True):
            f, u = system.rhs.array_r, system.solution.array_r
            energy = u @ r
            r -= f
            sums.append([f @ f, r @ r, f @ u, energy])
        loads, squares, works, energies = total(sums, comm).T
        residuals = np.sqrt(squares / np.where(loads, loads, 1))
        scales = np.divide(works, energies, out=np.ones(count), where=energies > 0)
    is_accepted = has_converged & rule.accepts(residuals, scales)
    if rule.rescales:
        for system, scale in zip(systems, np.where(is_accepted, scales, 1), strict=True):
            system.solution.scale(scale)
    return SolveOutcome(history.steps, history.digits(rule.norm), is_accepted, residuals, None)


class Shell:
    """A function that sets y from x, as a PETSc matrix or preconditioner."""

    def __init__(self, function: Callable[[PETSc.Vec, PETSc.Vec], None]) -> None:
        self._function = function

    def mult(self, _: PETSc.Mat | PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._function(x, y)

    apply = mult

    def as_matrix(self, sizes: tuple[int, int | None], comm: PETSc.Comm) -> PETSc.Mat:
        return PETSc.Mat().createPython((sizes, sizes), self, comm).setUp()

    def as_preconditioner(self, matrix: PETSc.Mat) -> PETSc.PC:
        pc = PETSc.PC().createPython(self, matrix.comm)
        pc.setOperators(matrix)
        return pc


class PetscCG:
    """PETSc's CG on one right-hand side, stopped by a rule on the natural norm.

    Attributes:
        curvature: p · K p of the last search direction, if the operator reports it.
    """

    curvature = np.nan

    def __init__(self, pc: PETSc.PC) -> None:
        self._pc = pc

    def run(
        self, systems: Sequence[LinearSystem], rule: StoppingRule, history: ConvergenceHistory
    ) -> Mask:
        (system,) = systems

        def has_converged(_: PETSc.KSP, __: int, norm: float) -> bool:
            history.norms.append(ResidualNorms(natural=np.array([norm])))
            history.curvatures.append(self.curvature)
            return bool(rule.is_met(history).all())

        ksp, correction = PETSc.KSP().create(self._pc.comm), system.rhs.duplicate()
        ksp.setType("cg")
        ksp.setPC(self._pc)
        ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        ksp.setTolerances(max_it=rule.max_steps)
        ksp.setConvergenceTest(has_converged)
        ksp.solve(system.residual, correction)
        history.steps, history.failure = ksp.getIterationNumber(), _failure(ksp)
        if not history.failure:
            system.solution.axpy(1, correction)
        for thing in (ksp, correction):
            thing.destroy()
        return np.array([not history.failure])

    def multiply(self, vectors: Sequence[PETSc.Vec]) -> list[Floats]:
        return _products(self._pc.getOperators()[0], vectors)


class ConfiguredKsp:
    """The Krylov method that PETSc's options choose, on one right-hand side.

    It stops by PETSc's own test, so that all of those options count. A rule on the true residual
    overrides its norm and tolerance for one solve.

    Attributes:
        is_factored: Whether the preconditioner is a complete factorisation.
    """

    def __init__(self, ksp: PETSc.KSP) -> None:
        self.ksp, self.is_factored = ksp, ksp.getPC().getType() in ("cholesky", "lu")

    @property
    def hides_residual(self) -> bool:
        """Whether this is CG that tests a preconditioned residual, which can hide errors."""
        return bool(self.ksp.getType() == "cg" and self.ksp.getNormType() != _TRUE_NORM)

    def run(
        self, systems: Sequence[LinearSystem], rule: StoppingRule, history: ConvergenceHistory
    ) -> Mask:
        ksp, (system,) = self.ksp, systems
        norm, rtol = ksp.getNormType(), ksp.getTolerances()[0]
        if rule.norm == "true":
            ksp.setNormType(_TRUE_NORM)
            ksp.setTolerances(rtol=rule.tolerance)
        try:
            with naming_lack_of_memory():  # which may strike one rank alone, so none tries again
                ksp.solve(system.rhs, system.solution)
        except PETSc.Error as error:
            if error.ierr in OPTION_ERRORS:
                raise bad_option(error) from None
            history.failure = cause_of(error)
        else:
            history.steps, history.failure = ksp.getIterationNumber(), _failure(ksp)
            if len(norms := ksp.getConvergenceHistory()):
                history.norms += [ResidualNorms(**{rule.norm: norms[[n]]}) for n in (0, -1)]
        if rule.norm == "true":
            ksp.setNormType(norm)
            ksp.setTolerances(rtol=rtol)
        return np.array([not history.failure])

    def multiply(self, vectors: Sequence[PETSc.Vec]) -> list[Floats]:
        return _products(self.ksp.getOperators()[0], vectors)


def solve_with_shells(
    multiply: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    rhs: PETSc.Vec,
    rule: StoppingRule,
) -> tuple[Floats, SolveOutcome]:
    """Solve from zero, with K and its preconditioner as functions of this rank's entries."""

    def product(x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = multiply(x.array_r)
        iteration.curvature = x.dot(y)

    matrix = Shell(product).as_matrix(rhs.sizes, rhs.comm)
    pc = Shell(lambda r, z: np.copyto(z.array_w, precondition(r.array_r))).as_preconditioner(matrix)
    iteration, u = PetscCG(pc), np.zeros(rhs.local_size)
    solution = wrapped(u, rhs.comm)
    outcome = solve(iteration, rule, [LinearSystem(rhs, solution, rhs)])
    for thing in (pc, matrix, solution):
        thing.destroy()
    return u, outcome


def wrapped(array: Floats, comm: PETSc.Comm) -> PETSc.Vec:
    """Return a vector that shares the memory of this rank's entries. Destroy it after use."""
    return PETSc.Vec().createWithArray(array, (len(array), None), comm=comm)


def _products(matrix: PETSc.Mat, vectors: Sequence[PETSc.Vec]) -> list[Floats]:
    products = [np.empty(vector.local_size) for vector in vectors]
    for vector, product in zip(vectors, products, strict=True):
        matrix.mult(vector, image := wrapped(product, matrix.comm))
        image.destroy()
    return products


def _failure(ksp: PETSc.KSP) -> str | None:
    if (reason := ksp.getConvergedReason()) > 0:
        return None
    return f"{_REASONS.get(reason, reason)} after {ksp.getIterationNumber()} steps"
