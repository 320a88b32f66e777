"""Solves that are just exact enough for the next update of a large design. Collective."""

import numpy as np
import numpy.typing as npt
from mpi4py import MPI
from petsc4py import PETSc

from orthotop.base.arrays import Floats
from orthotop.base.parallel import total

LEAST_UNKNOWNS = 30_000
"""Below this, an exact solve is cheap enough."""

TOLERANCE = 1e-5
"""Of the error in the energy norm, relative to the solution. The compliance has its square, but
the next design has all of it: at 3e-4, histories move by up to 0.07%, and a resumed run has to
agree with an unbroken one within 0.1%."""

REDUCTION = 0.05
"""Of the guess's error, which shrinks as the design settles. It makes late solves more exact."""

MOST_STEPS = 200


def tolerance_after(energy: Floats, comm: MPI.Comm) -> float:
    """Return a tolerance that leaves the error well below the smallest of six energy terms.

    The paper's methods scale each term by its own spread, so a tiny one counts as much as any.
    Where a stress vanishes, a normal term has the error of the solve, and a shear term its square.
    """
    sizes = total(np.ones(len(energy)) @ np.abs(energy), comm)
    shares = sizes / sizes.max()
    return float(min(TOLERANCE, 0.01 * shares[:3].min(), 0.003 * np.sqrt(shares[3:].min())))


def aim(first: npt.ArrayLike, size: npt.ArrayLike, tolerance: float) -> Floats:
    """Return the natural norm to stop at, from the guess's and the root of the guess's work."""
    most = tolerance * np.where(size, size, first)  # without a guess, the error is the solution
    return np.asarray(np.clip(np.multiply(REDUCTION, first), tolerance * most, most))


def solve_inexactly(
    pc: PETSc.PC, right: PETSc.Vec, solution: PETSc.Vec, residual: PETSc.Vec, tolerance: float
) -> tuple[int, float | None]:
    """Correct a guess by CG, whose natural norm is close to the energy norm of the error.

    The guess's `residual` is used up.

    Returns:
        The steps, and the digits that they gained, or None if the answer can't be trusted.
    """
    matrix, size = pc.getOperators()[0], np.sqrt(abs(solution.dot(right)))
    norms: list[float] = []

    def has_converged(_: PETSc.KSP, __: int, norm: float) -> bool:
        norms.append(norm)
        return bool(norm <= aim(norms[0], size, tolerance))

    ksp = PETSc.KSP().create(matrix.comm)
    ksp.setType("cg")
    ksp.setPC(pc)
    ksp.setNormType(PETSc.KSP.NormType.NATURAL)
    ksp.setTolerances(max_it=MOST_STEPS)
    ksp.setConvergenceTest(has_converged)
    work, correction = residual, right.duplicate()
    ksp.solve(work, correction)
    steps, is_done = ksp.getIterationNumber(), ksp.getConvergedReason() > 0
    if is_done:
        # At the true solution, f·u = u·K u. Scaling to that leaves the energy a squared error.
        solution.axpy(1, correction)
        matrix.mult(solution, work)
        scale = solution.dot(right) / (solution.dot(work) or 1)
        if is_done := abs(scale - 1) <= tolerance:
            solution.scale(scale)
    for thing in (ksp, correction):
        thing.destroy()
    return steps, float(np.log10(norms[0] / norms[-1]) if steps else 0) if is_done else None
