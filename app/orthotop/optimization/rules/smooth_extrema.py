"""The smaller and the larger of two fields, with the corner rounded so that they have slopes."""

import numpy as np

from orthotop.base.arrays import Floats

FIRST_ROUNDING, LAST_ROUNDING = 0.04, 0.01


def rounding_at(progress: float) -> float:
    """Return within what difference two values count as alike. It falls as the run goes."""
    return float(FIRST_ROUNDING * (LAST_ROUNDING / FIRST_ROUNDING) ** min(progress, 1))


def smaller(a: Floats, b: Floats, rounding: float) -> tuple[Floats, Floats]:
    """Return it, and its slope by `a`. That by `b` is the rest of 1. Equal values are kept."""
    gap = np.sqrt((a - b) ** 2 + rounding**2)
    return (a + b - gap + rounding) / 2, (1 - (a - b) / gap) / 2


def larger(a: Floats, b: Floats, rounding: float) -> tuple[Floats, Floats]:
    """Likewise."""
    least, slope = smaller(a, b, rounding)
    return a + b - least, 1 - slope
