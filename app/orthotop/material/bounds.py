"""The range of the six moduli, and the solid that its upper end describes."""

from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.material.cells import Materials
from orthotop.material.hooke import NORMAL_BLOCK
from orthotop.material.poisson import PoissonRule


@dataclass(frozen=True)
class Bounds:
    """The start and the bounds of the six moduli in MPa, each of shape (6,), and their rule.

    `margin` is the least chi that the repair allows, or None where the rule needs no repair.
    """

    start: Floats
    min: Floats
    max: Floats
    rule: PoissonRule
    margin: float | None = None

    @property
    def solid(self) -> Materials:
        """One cell with every modulus at its maximum."""
        return Materials.under(self.rule, self.max[None])

    def solid_needed(self, materials: Materials) -> Floats:
        """Return each cell's largest eigenvalue of S_solid D.

        By the Voigt bound, no porous structure of the solid is as stiff as the cell with a smaller
        volume fraction.
        """
        # With D_solid = L Lᵀ, the symmetric L⁻¹ D L⁻ᵀ has the same eigenvalues.
        whiten = np.linalg.inv(np.linalg.cholesky(np.take(self.solid.stiffness, NORMAL_BLOCK)))
        factors = [whiten @ np.equal(NORMAL_BLOCK, n) @ whiten.T for n in range(9)]
        entries = np.transpose(factors)[(0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)]
        largest = _largest_eigenvalues(*(entries @ np.array(materials.stiffness)))
        return np.asarray(np.maximum(largest, (materials.moduli[:, 3:] / self.max[3:]).max(axis=1)))


def _largest_eigenvalues(
    a: Floats, b: Floats, c: Floats, ab: Floats, ac: Floats, bc: Floats
) -> Floats:
    """Of symmetric 3 × 3 matrices, by Cardano's formula: several times as fast as LAPACK."""
    mean = (a + b + c) / 3
    a, b, c = a - mean, b - mean, c - mean
    spread = np.sqrt((a * a + b * b + c * c) / 6 + (ab * ab + ac * ac + bc * bc) / 3)
    determinant = a * (b * c - bc * bc) - ab * (ab * c - 2 * ac * bc) - b * ac * ac
    cosine = np.clip(determinant / (2 * spread**3 + np.finfo(float).tiny), -1, 1)
    above = 2 * spread * np.cos(np.arccos(cosine) / 3)
    twice = (cosine < -0.9999) & (spread > 1e-13 * mean)  # a double root costs half the digits
    blocks = np.array([each[twice] for each in (a, ab, ac, ab, b, bc, ac, bc, c)])
    above[twice] = np.linalg.eigvalsh(blocks.T.reshape(-1, 3, 3))[:, -1]
    return np.asarray(mean + above)
