"""What the true residual of an exact solve means for the user: nothing, a warning or a failure."""

import numpy as np
from petsc4py import PETSc

from orthotop.base.errors import Warn

DOUBTFUL_RESIDUAL = 1e-4
FAILED_RESIDUAL = 1e-2
DOUBTFUL_ERROR = 1e-3

RESIDUAL_MARGIN = 1e3  # a true residual of more than this many times ksp_rtol is worth more steps


def trusted_residual(rtol: float) -> float:
    """Return a true residual that needs neither more steps nor a warning."""
    return min(RESIDUAL_MARGIN * rtol, DOUBTFUL_RESIDUAL) / 2


def check_residual(residual: float, warn: Warn) -> str | None:
    """Return what is wrong with an answer that has this |f - K u| / |f|, if anything."""
    if not residual <= FAILED_RESIDUAL:
        return f"PETSc reports success, but the residual is {residual:.2g} times the load"
    if residual > DOUBTFUL_RESIDUAL:
        warn(
            f"A solve left a residual above {DOUBTFUL_RESIDUAL:g} times the load, which may "
            "show in the design. Lower ksp_rtol in solver.petsc_options."
        )
    return None


def check_round_off(ksp: PETSc.KSP, rhs: PETSc.Vec, solution: PETSc.Vec, warn: Warn) -> str | None:
    """Likewise, by one step of iterative refinement with a factorisation. Collective.

    In a slender part, K u cancels to round-off, so the residual overstates the error.
    """
    residual, correction = rhs.duplicate(), rhs.duplicate()
    ksp.getOperators()[0].mult(solution, residual)
    residual.axpy(-1, rhs)
    ksp.getPC().apply(residual, correction)
    error = correction.norm() / (solution.norm() or np.finfo(float).tiny)
    for vector in (residual, correction):
        vector.destroy()
    if not error <= FAILED_RESIDUAL:
        return f"round-off leaves the displacements {error:.0%} off"
    if error > DOUBTFUL_ERROR:
        warn(
            f"Round-off leaves the displacements over {DOUBTFUL_ERROR:.1%} off: the part is "
            "very slender, or its stiffness varies very much. No solver does better."
        )
    return None
