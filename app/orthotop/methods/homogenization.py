"""The paper's update: stiffen what is strained above the mean, and soften the rest."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from orthotop.arrays import Floats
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
        self._latest: tuple[Floats, Floats] | None = None  # energy terms, and their H-variables

    @property
    def moduli(self) -> Floats:
        return self._variables * self._moduli_per_variable

    def assess(self, energy: Floats) -> Assessment:
        space = self._space
        h = self._filtered_h(energy)
        frozen = weighted_mean(self._frozen.mean(axis=1), space.volumes, space.comm)
        return Assessment(
            h=np.broadcast_to(h, energy.shape),
            spread=np.broadcast_to(self._distribution(h).spread, 6),
            frozen_share=float(frozen),
        )

    def update(self, energy: Floats) -> None:
        h, self._latest = self._filtered_h(energy), None
        alpha = self._distribution(h).standard_scores(h) / self._k
        alpha[self._frozen | self._space.kept[:, None]] = 0
        moved = self._step(self._variables, alpha)
        self._variables = np.clip(moved, self._min, self._max)
        self._frozen |= moved != self._variables
        if self._space.palette.margin is not None:
            self._repair(energy.sum(axis=1), self._space.palette.margin)

    def state(self) -> dict[str, npt.NDArray[Any]]:
        return {"moduli": self._variables, "frozen": self._frozen.astype(np.uint8)}

    def restore(self, state: Mapping[str, npt.NDArray[Any]]) -> None:
        self._variables, self._frozen = state["moduli"].copy(), state["frozen"].astype(bool)
        self._latest = None

    def _filtered_h(self, energy: Floats) -> Floats:
        if self._latest is None or self._latest[0] is not energy:
            self._latest = energy, self._space.filter(self._h_variables(energy, self._variables))
        return self._latest[1]

    def _distribution(self, h: Floats) -> Distribution:
        space = self._space
        active = ~(self._frozen | space.kept[:, None])
        return distribution(h, space.volumes[:, None] * active, space.noise, space.comm)

    def _repair(self, energy_density: Floats, margin: float) -> None:
        """Kept cells start with chi above the margin, so the repair passes them by."""
        space = self._space
        mean = weighted_mean(energy_density, space.volumes * ~space.kept, space.comm)
        nu = space.palette.rule.coefficients
        self._variables[:, :3] = repair(self._variables[:, :3], energy_density > mean, nu, margin)
