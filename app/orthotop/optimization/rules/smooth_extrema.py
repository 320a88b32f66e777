"""Differentiable minimum and maximum of two fields (Langelaar 2016).

    smooth_min(a, b) = (a + b - √((a - b)² + ε²) + ε) / 2

It is exact for a = b, and at most ε/2 too high.
"""

import numpy as np

from orthotop.base.arrays import Floats

FIRST_EPSILON, LAST_EPSILON = 0.04, 0.01


def epsilon_at(progress: float) -> float:
    """Return ε, which falls geometrically as the continuation goes from 0 to 1."""
    return float(FIRST_EPSILON * (LAST_EPSILON / FIRST_EPSILON) ** min(progress, 1))


def smooth_min(a: Floats, b: Floats, epsilon: float) -> tuple[Floats, Floats]:
    """Return the minimum, and its derivative by `a`. That by `b` is 1 minus this."""
    gap = np.sqrt((a - b) ** 2 + epsilon**2)
    return (a + b - gap + epsilon) / 2, (1 - (a - b) / gap) / 2


def smooth_max(a: Floats, b: Floats, epsilon: float) -> tuple[Floats, Floats]:
    """Return a + b - smooth_min(a, b), and its derivative by `a`."""
    least, by_a = smooth_min(a, b, epsilon)
    return a + b - least, 1 - by_a
