"""The materials that a design may choose from, and what each one costs."""

from dataclasses import dataclass

import numpy as np

from orthotop.arrays import Floats
from orthotop.material.hooke import normal_stiffness
from orthotop.material.poisson import PoissonRule


@dataclass(frozen=True)
class Palette:
    """The start and the bounds of the six moduli in MPa, each of shape (6,), and their rule.

    `margin` is the least chi that the repair allows, or None where the rule needs no repair.
    """

    start: Floats
    min: Floats
    max: Floats
    rule: PoissonRule
    margin: float | None = None

    def use(self, moduli: Floats) -> Floats:
        """Return each cell's mean of m / max over its six moduli."""
        return np.asarray((moduli / self.max).mean(axis=1))

    def solid_needed(self, moduli: Floats) -> Floats:
        """Return each cell's largest eigenvalue of S_solid D.

        The solid has every modulus at its maximum. By the Voigt bound, no porous structure of it
        is as stiff as the cell with a smaller volume fraction.
        """
        # With D_solid = L Lᵀ, the symmetric L⁻¹ D L⁻ᵀ has the same eigenvalues.
        solid: Floats = np.array(normal_stiffness(list(self.max), self.rule))
        whiten = np.linalg.inv(np.linalg.cholesky(solid))
        normal: Floats = np.array(normal_stiffness(list(moduli.T), self.rule)).transpose(2, 0, 1)
        largest = np.linalg.eigvalsh(whiten @ normal @ whiten.T)[:, -1]
        return np.asarray(np.maximum(largest, (moduli[:, 3:] / self.max[3:]).max(axis=1)))
