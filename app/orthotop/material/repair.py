"""The repair that keeps a material under the `fixed` rule positive definite."""

from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.material.poisson import Scalar

BISECTIONS = 52  # one for each bit of a double


def chi(young: Sequence[Scalar], nu: Sequence[float]) -> Scalar:
    """Return E1 E2 E3 times the determinant of the normal block of S."""
    (e1, e2, e3), (nu12, nu13, nu23) = young, nu
    return 1 - nu12**2 * e2 / e1 - nu23**2 * e3 / e2 - (nu13**2 + 2 * nu12 * nu23 * nu13) * e3 / e1


def repair(young: Floats, busy: Mask, nu: Sequence[float], margin: float) -> Floats:
    """Return Young moduli whose chi is at least `margin`.

    E_i becomes E_i (A / E_i)^t with the least t that is enough. A is a busy cell's largest
    modulus, and any other cell's smallest. With no negative nu, chi is concave in t, so it
    crosses the margin once and bisection finds the place.

    Args:
        young: E1, E2 and E3 in MPa, shape (cells, 3).
        busy: Cells whose moduli may only rise, shape (cells,).
    """
    faulty = chi(list(young.T), nu) < margin
    start = young[faulty].T
    smallest, largest = start.min(axis=0), start.max(axis=0)
    anchor = np.where(busy[faulty], largest, smallest)

    def moved(t: Floats) -> Floats:
        return np.asarray(np.clip(start * (anchor / start) ** t, smallest, largest))

    too_little, enough = np.zeros_like(anchor), np.ones_like(anchor)
    for _ in range(BISECTIONS):
        t = (too_little + enough) / 2
        reached = chi(list(moved(t)), nu) >= margin
        too_little, enough = np.where(reached, too_little, t), np.where(reached, t, enough)
    repaired = young.copy()
    repaired[faulty] = moved(enough).T
    return repaired
