"""The update of Ben-Yelun et al. (arXiv:2309.12012), which evens out the strain energy.

It stiffens what is strained above the mean, and softens the rest.

`energy` holds psi_a = sigma_a eps_a / 2, shape (cells, 6). The variables are the six moduli of each
cell, or E alone for an isotropic method.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.statistics import Distribution, distribution, weighted_mean
from orthotop.case.schema import Optimizer
from orthotop.material.repair import repair
from orthotop.optimization.responses.base import SolvedDesign
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.updates.base import Arrays, Assessment, Update


@dataclass(frozen=True)
class UpdateRule:
    """Each H-variable is a share of the energy over its modulus.

    Attributes:
        shares: Takes the energy terms. An isotropic cell's one modulus has their sum instead.
        step: Takes the variables and alpha, and gives the new variables.
    """

    shares: Callable[[Floats], Floats]
    step: Callable[[Floats, Floats], Floats]


def _with_mean_normal_energy(energy: Floats) -> Floats:
    """Each Young modulus gets (psi_1 + psi_2 + psi_3) / 3."""
    shared = energy.copy("K")
    shared[:, :3] = energy[:, :3].mean(axis=1, keepdims=True)
    return shared


def _complementary_step(variables: Floats, alpha: Floats) -> Floats:
    """m / (1 - alpha), which passes every bound once alpha reaches 1."""
    return np.divide(variables, 1 - alpha, out=np.full_like(variables, np.inf), where=alpha < 1)


COMPLEMENTARY = UpdateRule(
    lambda energy: energy, _complementary_step
)  # a longitudinal H may be negative
DIRECT = UpdateRule(_with_mean_normal_energy, lambda variables, alpha: variables * (1 + alpha))


class Homogenization(Update):
    """Moves each variable by alpha = (H - mean) / (std k), and freezes it beyond a bound."""

    def __init__(self, rule: UpdateRule, space: DesignSpace, settings: Optimizer) -> None:
        super().__init__(space, settings)
        self._rule = rule
        self.design = space.start.copy("F")  # NumPy is twice as fast on a few long columns
        self._is_isotropic = self.design.shape[1] == 1
        self._k = np.mean(settings.k) if self._is_isotropic else np.asarray(settings.k)
        self._frozen = np.zeros_like(self.design, dtype=bool)
        self._latest: tuple[Floats, Floats, Distribution] | None = None  # of the last `_measure`

    def assess(self, solved: SolvedDesign) -> Assessment:
        h, found = self._measure(solved.analysis.energy)
        shares = np.einsum("ij->i", self._frozen, dtype=float) / self._frozen.shape[1]
        return Assessment(
            h=np.broadcast_to(h, solved.analysis.energy.shape),
            spread=np.broadcast_to(found.spread, 6),
            frozen_share=self._space.mean(shares),
        )

    def advance(self, energy: Floats, history: Sequence[float]) -> None:
        (h, found), self._latest = self._measure(energy), None
        material = self._space.material
        alpha = found.standard_scores(h) * self._active / self._k
        moved = self._rule.step(self.design, alpha)
        self.design = np.clip(moved, material.min, material.max)
        self._frozen |= moved != self.design
        if material.bounds.margin is not None:
            self._repair(np.einsum("ij->i", energy), material.bounds.margin)

    def state(self) -> Arrays:
        return {"moduli": self.design, "frozen": self._frozen.astype(np.uint8)}

    def restore(self, state: Arrays) -> None:
        self.design, self._frozen = state["moduli"].copy("F"), state["frozen"].astype(bool, "F")
        self._latest = None

    @property
    def _active(self) -> Mask:
        return np.asfortranarray(~(self._frozen | self._space.kept[:, None]))

    def _measure(self, energy: Floats) -> tuple[Floats, Distribution]:
        """Return the H-variables and their statistics, once for `assess` and `advance`."""
        space = self._space
        if self._latest is None or self._latest[0] is not energy:
            if self._is_isotropic:
                shares = energy.sum(axis=1, keepdims=True)
            else:
                shares = self._rule.shares(energy)
            h = np.asfortranarray(space.filter(np.divide(shares, self.design, order="F")))
            weights = np.multiply(space.volumes[:, None], self._active, order="F")
            self._latest = energy, h, distribution(h, weights, space.noise, space.comm)
        return self._latest[1:]

    def _repair(self, energy_density: Floats, margin: float) -> None:
        """Kept cells start with chi above the margin, so the repair passes them by."""
        space = self._space
        mean = weighted_mean(energy_density, space.volumes * ~space.kept, space.comm)
        energy_density = space.symmetric(energy_density[:, None])[:, 0]
        nu = space.material.bounds.rule.coefficients
        self.design[:, :3] = repair(self.design[:, :3], energy_density > mean, nu, margin)
