"""Hooke's law in the material axes, for NumPy arrays and UFL expressions alike.

Voigt order is 11, 22, 33, 12, 13, 23, with engineering shear strains.
"""

from collections.abc import Sequence

from orthotop.material.poisson import PoissonRule, Scalar

MODULI = ("E1", "E2", "E3", "G12", "G13", "G23")


def normal_stiffness(moduli: Sequence[Scalar], rule: PoissonRule) -> list[list[Scalar]]:
    """Return the upper left 3 × 3 block of D = inverse(S), in MPa."""
    s11, s22, s33 = (1 / moduli[i] for i in range(3))
    s12, s13, s23 = rule.couplings(moduli)
    c11, c22, c33 = s22 * s33 - s23 * s23, s11 * s33 - s13 * s13, s11 * s22 - s12 * s12
    c12, c13, c23 = s13 * s23 - s12 * s33, s12 * s23 - s13 * s22, s12 * s13 - s11 * s23
    scale = 1 / (s11 * c11 + s12 * c12 + s13 * c13)
    cofactors = (c11, c12, c13), (c12, c22, c23), (c13, c23, c33)
    return [[scale * c for c in row] for row in cofactors]


def stress(strain: Sequence[Scalar], moduli: Sequence[Scalar], rule: PoissonRule) -> list[Scalar]:
    """Return the six components of sigma = D eps, in MPa."""
    normal = [
        d1 * strain[0] + d2 * strain[1] + d3 * strain[2]
        for d1, d2, d3 in normal_stiffness(moduli, rule)
    ]
    return normal + [moduli[a] * strain[a] for a in range(3, 6)]


def von_mises(sigma: Sequence[Scalar]) -> Scalar:
    """Return the von Mises stress, which is the same in any axes."""
    s1, s2, s3, t12, t13, t23 = sigma
    normal = ((s1 - s2) ** 2 + (s1 - s3) ** 2 + (s2 - s3) ** 2) / 2
    return (normal + 3 * (t12**2 + t13**2 + t23**2)) ** 0.5
