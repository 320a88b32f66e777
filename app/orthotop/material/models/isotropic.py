"""One isotropic solid, scaled as a whole: by its Young modulus, or by a density."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.material.bounds import Bounds
from orthotop.material.cells import Materials
from orthotop.material.models.base import MaterialModel

VOID = 1e-3
"""The stiffness of an empty cell, as a share of the solid's."""


class YoungModulus(MaterialModel):
    """The variable is E in MPa, which the other moduli follow."""

    def __init__(self, bounds: Bounds) -> None:
        self.bounds = bounds
        self.start, self.min, self.max = bounds.start[:1], bounds.min[:1], bounds.max[:1]

    def materials(self, values: Floats) -> Materials:
        return Materials.under(self.bounds.rule, values * (self.bounds.max / self.max))

    def chain_rule(self, values: Floats, by_flexibility: Sequence[Floats]) -> Floats:
        return _by_share(self.bounds, values / self.max, by_flexibility) / self.max


class Density(MaterialModel):
    """SIMP: m = max (void + (1 - void) rho^penalty), for a density rho (Sigmund, 2007)."""

    def __init__(self, solid: Bounds, penalty: float, start: float, void: float = VOID) -> None:
        self.penalty, self.void, self.has_void = penalty, void, penalty > 1
        self.start, self.min, self.max = np.full(1, start), np.zeros(1), np.ones(1)
        least = void * solid.max
        self.bounds = replace(solid, start=least + (solid.max - least) * start**penalty, min=least)

    def materials(self, values: Floats) -> Materials:
        bounds = self.bounds
        moduli = bounds.min + (bounds.max - bounds.min) * values**self.penalty
        return Materials.under(bounds.rule, moduli, values[:, 0])

    def chain_rule(self, values: Floats, by_flexibility: Sequence[Floats]) -> Floats:
        share = self.void + (1 - self.void) * values**self.penalty
        derivative = (1 - self.void) * self.penalty * values ** (self.penalty - 1)
        return np.asarray(_by_share(self.bounds, share, by_flexibility) * derivative)

    def density_gradient(self, values: Floats) -> Floats:
        return np.ones_like(values)


def _by_share(bounds: Bounds, share: Floats, by_flexibility: Sequence[Floats]) -> Floats:
    """Return the derivatives by a share of the solid's stiffness, where S = S_solid / share."""
    pairs = zip(bounds.solid.flexibility, by_flexibility, strict=True)
    return np.asarray(
        -np.asarray(sum(s * derivative for s, derivative in pairs))[:, None] / share**2
    )
