"""When CG stops, and which of its answers are accepted.

r = f - K u is the residual, and B the preconditioner. Arrays go by right-hand side.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats, Mask
from orthotop.base.parallel import total
from orthotop.solver.accuracy import trusted_residual

Norm = Literal["true", "preconditioned", "natural"]

INEXACT_TOLERANCE = 1e-5
"""Of the error in the energy norm, relative to the solution. The compliance has its square, but
the next design has all of it: at 3e-4, histories move by up to 0.07%, and a resumed run has to
agree with an unbroken one within 0.1%."""

REDUCTION = 0.05
"""Of the guess's error, which shrinks as the design settles. It makes late solves more exact."""

MAX_INEXACT_STEPS = 200

DELAY = 10  # steps, over which the energy's increments are summed

_UNKNOWN = np.full(1, np.nan)


@dataclass(frozen=True)
class ResidualNorms:
    """|r|, |B r| and √(r · B r). Those that an iteration doesn't compute are NaN."""

    true: Floats = field(default_factory=_UNKNOWN.copy)
    preconditioned: Floats = field(default_factory=_UNKNOWN.copy)
    natural: Floats = field(default_factory=_UNKNOWN.copy)


@dataclass
class ConvergenceHistory:
    """The record of one solve, which the iteration keeps and the rule reads.

    Attributes:
        guess_works: f · u of the initial guess.
        norms: Before the first step, and after each.
        curvatures: p · K p of the search direction that led to each of those.
        rhs_norms: Those of f itself, if they differ from the first and the rule needs them.
    """

    guess_works: Floats
    norms: list[ResidualNorms] = field(default_factory=list)
    curvatures: list[float] = field(default_factory=list)
    rhs_norms: ResidualNorms | None = None
    steps: int = 0
    failure: str | None = None

    def digits(self, norm: Norm) -> float:
        """Return the fewest decimal digits by which any residual has fallen."""
        if not self.norms:
            return 0.0
        first, last = (getattr(self.norms[n], norm) for n in (0, -1))
        counts = (first > 0) & (last > 0)
        return float(np.log10(first[counts] / last[counts]).min()) if counts.any() else 0.0


@dataclass(frozen=True)
class ResidualRule:
    """An exact solve: |B r| ≤ tolerance |B f|, as in PETSc, with a small true residual too."""

    tolerance: float
    max_steps: int
    norm: Norm = "preconditioned"
    rescales = False

    def is_met(self, history: ConvergenceHistory) -> Mask:
        rhs, last = history.rhs_norms or history.norms[0], history.norms[-1]
        is_small = last.preconditioned <= self.tolerance * rhs.preconditioned
        return is_small & (last.true <= trusted_residual(self.tolerance) * rhs.true)

    def accepts(self, residuals: Floats, _scales: Floats) -> Mask:
        return residuals <= 2 * trusted_residual(self.tolerance)


@dataclass(frozen=True)
class EnergyRule:
    """An inexact solve: √(r · B r) ≤ tolerance √(f · u).

    Under multigrid, the left side is close to the error in the energy norm. The answer is then
    scaled by f · u / (u · K u), which is 1 at the solution. That leaves its energy a squared error,
    and a scale far from 1 shows that the estimate was wrong.
    """

    tolerance: float
    max_steps: int = field(default_factory=lambda: MAX_INEXACT_STEPS)
    norm: Norm = "natural"
    rescales = True

    def is_met(self, history: ConvergenceHistory) -> Mask:
        first, size = history.norms[0].natural, np.sqrt(np.abs(history.guess_works))
        most = self.tolerance * np.where(size, size, first)  # without a guess, the error is u
        target = np.clip(REDUCTION * first, self.tolerance * most, most)
        return np.asarray(history.norms[-1].natural <= target)

    def accepts(self, _residuals: Floats, scales: Floats) -> Mask:
        return np.asarray(np.abs(scales - 1) <= self.tolerance)


@dataclass(frozen=True)
class EnergyIncrementRule:
    """For a weak preconditioner: the last steps added under tolerance² of the energy.

    A step adds (r · B r)² / (p · K p), and the sum over the next few steps estimates the squared
    error in the energy norm (Hestenes and Stiefel 1952; Strakoš and Tichý 2002). It also stops
    where the residual is round-off, since CG would break down there.
    """

    tolerance: float
    max_steps: int
    norm: Norm = "natural"
    rescales = False

    def is_met(self, history: ConvergenceHistory) -> Mask:
        norms = np.concatenate([each.natural for each in history.norms])
        if norms[-1] <= 1e-7 * norms[0]:
            return np.array([True])
        increments = (norms[:-1] / norms[0]) ** 4 / history.curvatures[1:]
        return np.array([0 < increments[-DELAY:].sum() <= self.tolerance**2 * increments.sum()])

    def accepts(self, _residuals: Floats, scales: Floats) -> Mask:
        """The residual holds the reactions, and says nothing."""
        return np.isfinite(scales)


StoppingRule = ResidualRule | EnergyRule | EnergyIncrementRule


def tolerance_after(energy: Floats, comm: MPI.Comm) -> float:
    """Return a tolerance that leaves the error well below the smallest of six energy terms.

    The paper's methods scale each term by its own spread, so a tiny one counts as much as any.
    Where a stress vanishes, a normal term has the error of the solve, and a shear term its square.
    Collective.
    """
    sizes = total(np.ones(len(energy)) @ np.abs(energy), comm)
    shares = sizes / sizes.max()
    return float(min(INEXACT_TOLERANCE, 0.01 * shares[:3].min(), 0.003 * np.sqrt(shares[3:].min())))
