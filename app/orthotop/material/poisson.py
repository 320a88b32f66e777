"""Poisson rules: the entries S12, S13 and S23 of the compliance matrix.

A rule is plain arithmetic, so it takes numbers, NumPy arrays and UFL expressions alike.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from orthotop.base.arrays import Floats

Scalar = Any
"""A number, an array with one entry a cell, or a scalar UFL expression."""

PAIRS = ((0, 1), (0, 2), (1, 2))
"""The axes of G12, G13 and G23, and of the three Poisson ratios."""


def fixed_rule(e_i: Scalar, e_j: Scalar, nu: Scalar) -> Scalar:
    """S_ij = -nu_ij / E_i."""
    return -nu / e_i


def sum_rule(e_i: Scalar, e_j: Scalar, kappa: Scalar) -> Scalar:
    """S_ij = -kappa / (E_i + E_j), so that nu_ij + nu_ji = kappa."""
    return -kappa / (e_i + e_j)


def major_rule(e_i: Scalar, e_j: Scalar, nu: Scalar) -> Scalar:
    """S_ij = -nu / max(E_i, E_j), so that nu belongs to the stiffer direction."""
    return -2 * nu / (e_i + e_j + abs(e_i - e_j))


RULES: dict[str, Callable[[Scalar, Scalar, Scalar], Scalar]] = {
    "major": major_rule,
    "sum": sum_rule,
    "fixed": fixed_rule,
}

KINK = 1e-6
"""Two moduli this close, relative to their sum, count as equal: round-off must not pick a side."""


def sum_exponent(e_i: Floats, e_j: Floats) -> Floats:
    return -e_i / (e_i + e_j)


def major_exponent(e_i: Floats, e_j: Floats) -> Floats:
    """The larger modulus has all of the derivative, and equal ones share it."""
    return np.where(abs(e_i - e_j) <= KINK * (e_i + e_j), -0.5, -1.0 * (e_i > e_j))


EXPONENTS = {"major": major_exponent, "sum": sum_exponent}
"""d log S_ij / d log E_i, for the rules that are symmetric in i and j and always admissible."""


@dataclass(frozen=True)
class PoissonRule:
    """A rule by its name, with its nu or kappa for each of the three `PAIRS`."""

    name: str
    coefficients: Sequence[Scalar]

    def couplings(self, moduli: Sequence[Scalar]) -> list[Scalar]:
        """Return S12, S13 and S23 in 1/MPa, from moduli that start with E1, E2 and E3."""
        rule = RULES[self.name]
        return [rule(moduli[i], moduli[j], self.coefficients[n]) for n, (i, j) in enumerate(PAIRS)]
