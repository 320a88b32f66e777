"""The materials that a design may choose from, and what each one costs."""

from dataclasses import dataclass

import numpy as np

from orthotop.arrays import Floats
from orthotop.material.hooke import normal_stiffness
from orthotop.material.poisson import PoissonRule

VOID = 1e-3
"""The stiffness of an empty cell, as a share of the solid's."""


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


@dataclass(frozen=True)
class Densities(Palette):
    """One isotropic solid at any density rho from 0 to 1: m = max (VOID + (1 - VOID) rho^penalty).

    A cell's material use is its density.
    """

    penalty: float = 1.0

    @classmethod
    def of(cls, solid: Palette, penalty: float, start: float) -> "Densities":
        """Return the densities of a palette's stiffest material, which start at `start`."""
        void = VOID * solid.max
        first = void + (solid.max - void) * start**penalty
        return cls(first, void, solid.max, solid.rule, penalty=penalty)

    def moduli(self, density: Floats) -> Floats:
        """Return the moduli of densities of shape (cells, 1)."""
        return np.asarray(self.min + (self.max - self.min) * density**self.penalty)

    def use(self, moduli: Floats) -> Floats:
        share = (moduli[:, 0] - self.min[0]) / (self.max[0] - self.min[0])
        return np.asarray(share ** (1 / self.penalty))
