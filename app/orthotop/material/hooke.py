"""Hooke's law in the material axes, for NumPy arrays and UFL expressions alike.

Voigt order is 11, 22, 33, 12, 13, 23, with engineering shear strains. An orthotropic matrix is
given by its nine constants: the six on its diagonal, and then those at 12, 13 and 23. The
flexibility S turns stresses into strains, and the stiffness D is its inverse.
"""

from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.material.poisson import PAIRS, Scalar

MODULI = ("E1", "E2", "E3", "G12", "G13", "G23")

NORMAL_BLOCK = ((0, 6, 7), (6, 1, 8), (7, 8, 2))
"""Which of the nine constants stands at each place of the upper left 3 × 3 block."""

_ROWS, _COLUMNS = np.array([(0, 0), (1, 1), (2, 2), *PAIRS]).T
TENSOR = np.array([(0, 3, 4), (3, 1, 5), (4, 5, 2)])


def inverse(matrix: Sequence[Scalar]) -> list[Scalar]:
    """Return the nine constants of D from those of S, or the other way round."""
    s11, s22, s33, s44, s55, s66, s12, s13, s23 = (matrix[n] for n in range(9))
    c11, c22, c33 = s22 * s33 - s23 * s23, s11 * s33 - s13 * s13, s11 * s22 - s12 * s12
    c12, c13, c23 = s13 * s23 - s12 * s33, s12 * s23 - s13 * s22, s12 * s13 - s11 * s23
    scale = 1 / (s11 * c11 + s12 * c12 + s13 * c13)
    normal = [scale * c for c in (c11, c22, c33, c12, c13, c23)]
    return [*normal[:3], 1 / s44, 1 / s55, 1 / s66, *normal[3:]]


def times(matrix: Sequence[Scalar], vector: Sequence[Scalar]) -> list[Scalar]:
    """Return the six components of D eps, or of S sigma."""
    normal = [
        matrix[a] * vector[0] + matrix[b] * vector[1] + matrix[c] * vector[2]
        for a, b, c in NORMAL_BLOCK
    ]
    return normal + [matrix[a] * vector[a] for a in range(3, 6)]


def matrices(constants: Floats) -> Floats:
    """Return shape (n, 6, 6), from nine constants of shape (9, n)."""
    return np.array([times(list(each), list(np.eye(6))) for each in constants.T])


def stress_of_strain(strain: Floats, stiffness: Sequence[Scalar]) -> Floats:
    """Return sigma = D eps in the material axes. Both have shape (n, 6)."""
    return np.array(times(stiffness, list(strain.T))).T


def stress_of_gradient(
    gradient: Floats, stiffness: Sequence[Scalar], axes: Floats | None = None
) -> Floats:
    """Return the stress in the global axes, shape (n, 6).

    Args:
        gradient: Of the displacement in the global axes, or its transpose; shape (n, 3, 3).
        stiffness: The nine constants of D, each a number or of shape (n,).
        axes: The material axes as rows, shape (n, 3, 3) or (3, 3). Default: the global ones.
    """
    if axes is not None:
        gradient = axes @ gradient @ axes.mT
    strain = gradient[:, _ROWS, _COLUMNS]
    strain[:, 3:] += gradient[:, _COLUMNS[3:], _ROWS[3:]]
    stress = stress_of_strain(strain, stiffness)
    if axes is None:
        return stress
    return np.asarray((axes.mT @ stress[:, TENSOR] @ axes)[:, _ROWS, _COLUMNS])


def energy_factors(sigma: Sequence[Scalar]) -> list[Scalar]:
    """Return what multiplies each of the nine constants in sigma · S sigma / 2."""
    return [sigma[a] * sigma[a] / 2 for a in range(6)] + [sigma[i] * sigma[j] for i, j in PAIRS]


def energy_terms(flexibility: Sequence[Scalar], factors: Sequence[Scalar]) -> list[Scalar]:
    """Return psi_a = sigma_a eps_a / 2, with no sum over a, from the `energy_factors`."""
    terms = [flexibility[a] * factors[a] for a in range(6)]
    for n, pair in enumerate(PAIRS, 6):
        half = flexibility[n] * factors[n] / 2
        for a in pair:
            terms[a] = terms[a] + half
    return terms
