"""The paper's update: stiffen what is strained above the mean, and soften the rest."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from orthotop.arrays import Floats, Mask
from orthotop.material.repair import repair
from orthotop.methods.base import Assessment, DesignSpace
from orthotop.methods.statistics import Distribution, distribution, weighted_mean

Formula = Callable[[Floats, Floats], Floats]


class Homogenization:
    """Moves each variable by alpha = (H - mean) / (std k), and freezes it once it passes a bound.

    A cell has six variables, its moduli. An isotropic cell has one, E, which the others follow.
    """

    def __init__(
        self,
        space: DesignSpace,
        k: Sequence[float],
        h_variables: Formula,
        step: Formula,
        isotropic: bool,
    ) -> None:
        self._space, self._h_variables, self._step = space, h_variables, step
        self._k = np.mean(k) if isotropic else np.asarray(k)
        count = 1 if isotropic else 6
        palette = space.palette
        self._min, self._max = palette.min[:count], palette.max[:count]
        self._moduli_per_variable = palette.max / self._max
        self._variables = space.start[:, :count].copy()
        self._frozen = np.zeros(self._variables.shape, dtype=bool)
        self._latest: tuple[Floats, Floats, Distribution] | None = None  # of the last `_measure`

    @property
    def moduli(self) -> Floats:
        return self._variables * self._moduli_per_variable

    def assess(self, energy: Floats) -> Assessment:
        space = self._space
        h, found = self._measure(energy)
        shares = np.einsum("ij->i", self._frozen, dtype=float) / self._frozen.shape[1]
        return Assessment(
            h=np.broadcast_to(h, energy.shape),
            spread=np.broadcast_to(found.spread, 6),
            frozen_share=float(weighted_mean(shares, space.volumes, space.comm)),
        )

    def update(self, energy: Floats) -> None:
        (h, found), self._latest = self._measure(energy), None
        alpha = found.standard_scores(h) * self._active / self._k
        moved = self._step(self._variables, alpha)
        self._variables = np.clip(moved, self._min, self._max)
        self._frozen |= moved != self._variables
        if self._space.palette.margin is not None:
            self._repair(np.einsum("ij->i", energy), self._space.palette.margin)

    def state(self) -> dict[str, npt.NDArray[Any]]:
        return {"moduli": self._variables, "frozen": self._frozen.astype(np.uint8)}

    def restore(self, state: Mapping[str, npt.NDArray[Any]]) -> None:
        self._variables, self._frozen = state["moduli"].copy(), state["frozen"].astype(bool)
        self._latest = None

    @property
    def _active(self) -> Mask:
        return ~(self._frozen | self._space.kept[:, None])

    def _measure(self, energy: Floats) -> tuple[Floats, Distribution]:
        """Return the H-variables and their statistics, once for `assess` and `update`."""
        space = self._space
        if self._latest is None or self._latest[0] is not energy:
            h = space.filter(self._h_variables(energy, self._variables))
            weights = space.volumes[:, None] * self._active
            self._latest = energy, h, distribution(h, weights, space.noise, space.comm)
        return self._latest[1:]

    def _repair(self, energy_density: Floats, margin: float) -> None:
        """Kept cells start with chi above the margin, so the repair passes them by."""
        space = self._space
        mean = weighted_mean(energy_density, space.volumes * ~space.kept, space.comm)
        nu = space.palette.rule.coefficients
        self._variables[:, :3] = repair(self._variables[:, :3], energy_density > mean, nu, margin)
