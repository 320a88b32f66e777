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
        whiten = np.linalg.inv(np.linalg.cholesky(_normal_blocks(self.solid)[0]))
        largest = np.linalg.eigvalsh(whiten @ _normal_blocks(materials) @ whiten.T)[:, -1]
        return np.asarray(np.maximum(largest, (materials.moduli[:, 3:] / self.max[3:]).max(axis=1)))


def _normal_blocks(materials: Materials) -> Floats:
    return np.array(materials.stiffness).T[:, NORMAL_BLOCK]
