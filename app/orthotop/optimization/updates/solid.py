"""The update of `solid`: densities, a filter, and a projection that sharpens as the run goes.

The run solves the eroded design, and spends its budget on the design itself. Its last solve is of
that design, made sharp.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.case.schema import Optimizer
from orthotop.elasticity.model import Analysis
from orthotop.material.cells import Materials
from orthotop.optimization.aim import Aim
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.updates.asymptotes import Asymptotes
from orthotop.optimization.updates.base import Assessment, stopping_status
from orthotop.optimization.updates.budget import assess_gains, refuse_the_impossible
from orthotop.optimization.updates.criteria import Criteria
from orthotop.optimization.updates.solid_shape import LEAST_SLOPE, Shape
from orthotop.optimization.updates.staged import Staged

SHARPENING_STEPS, SETTLING_STEPS = 45, 15
FIRST_SHARE, THINNING = 0.6, 0.5
"""A run starts with this share of the free cells' volume or more, and comes down to its budget in
this share of the sharpening steps. A lean start would erode to nothing, and end in pieces."""

PENALTY, MOVE_LIMIT = 3.0, 0.25

ROUGH_STEPS, ROUGH_MOVE_LIMIT = 60, 0.1
VOID = 1e-5
"""Of the solid's stiffness. A part has nothing there, so the design must not lean on it."""

PRECISION, CORRECTIONS, MOST_CORRECTIONS = 1e-3, 4, 14
"""A step meets its budget within this share. After so many tries, ten times that will do."""

ROUND_OFF = 1e-9


class SolidAndVoid(Staged):
    """Raises an `EntryError` if the kept cells alone are over the budget."""

    def __init__(self, space: DesignSpace, settings: Optimizer, aim: Aim | None = None) -> None:
        super().__init__(space, settings, aim)
        least, most = (space.use(space.with_kept(np.full_like(space.start, x))) for x in (0, 1))
        self._aim.begin(least, most)
        refuse_the_impossible(
            budget := self._aim.budget,
            least,
            "the kept cells and those at the loads",
            "keep less, or lower part.min_thickness",
        )
        share = np.clip((budget - least) / (most - least or 1), 0, 1)
        self._has_choice = least + ROUND_OFF < budget < most - ROUND_OFF
        if self._has_choice and settings.max_iterations:
            share = max(share, FIRST_SHARE)
        self._first_budget = least + share * (most - least)
        self._values = space.with_kept(np.full_like(space.start, share) * self._aim.start)
        self._asymptotes = Asymptotes.at_start(self._values)
        self._show()

    @property
    def smooth(self) -> Floats:
        return self._shape.smooth

    def materials(self) -> Materials:
        """The eroded design carries the weight of the whole one, or its rim would cost nothing."""
        materials = super().materials()
        if self._is_final or self.design is self._values:
            return materials
        return replace(materials, density=self._shape.whole[:, 0])

    @property
    def whole(self) -> Floats:
        return self._shape.whole

    def assess(self, analysis: Analysis) -> Assessment:
        slopes = self._slopes(analysis)
        self._gains = -self._shape.back(
            slopes.design, slopes.whole + np.reshape(slopes.density, (-1, 1))
        )
        self._costs = self._shape.back(0.0, 1.0)
        return replace(assess_gains(self._space, self._gains), readings=self._aim.readings())

    def _is_stiffest(self, history: Sequence[float]) -> bool:
        sharp = len(history) - SHARPENING_STEPS - 1
        is_still = sharp > 1 and stopping_status(history, self._settings) == "converged"
        return sharp >= SETTLING_STEPS or is_still

    def _stride(self, done: int, left: int) -> float:
        steps = ROUGH_STEPS if self._aim.is_rough else SHARPENING_STEPS
        return max(1 / steps, (1 - self._progress) / max(left, 1))

    def _step(self) -> None:
        """The volume isn't linear in the variables, so correct the step for what it has spent."""
        space, free, aim = self._space, self._free, self._aim
        costs = np.maximum(self._costs[free], LEAST_SLOPE / 10)  # the filter may undershoot
        shares = costs[:, 0] * space.volumes[free] / space.comm.allreduce(space.volumes.sum())
        old, values = self._values[free], self._values.copy()
        worth, distance = self._gains[free] / costs, self._asymptotes.distance[free]
        criteria = Criteria(self._lower(old, worth), space.material.max, shares, space.comm)
        left = 0 if aim.is_free else max(1 - self._progress / THINNING, 0)
        budget = aim.budget * (self._first_budget / aim.budget) ** left
        limit = aim.caution * (ROUGH_MOVE_LIMIT if aim.is_rough else MOVE_LIMIT)
        # Under its own weight, material may do harm, and the budget is spent all the same. This
        # lifts enough cells above a worth of zero for that, and leaves the optimum where it is.
        worth = worth + 2 * criteria.harm(worth) / (1 - budget)
        allowance, below, above = np.nan, 0.0, np.inf
        for attempt in range(MOST_CORRECTIONS):
            excess = space.use(Shape(space, values, self._progress).whole) - budget
            if attempt and abs(excess) <= PRECISION * budget * (1 if attempt < CORRECTIONS else 10):
                break
            if attempt:
                below, above = (below, allowance) if excess > 0 else (allowance, above)
            spent = criteria.spending(values[free])
            if attempt >= CORRECTIONS and excess < 0 and spent < allowance - ROUND_OFF:
                break  # the move limit allows no more
            # A design that is nearly all solid hardly has slopes, and they overshoot.
            allowance = spent - excess
            if not below < allowance < above and (excess > 0 or above < np.inf):
                allowance = (below + (above if attempt else spent)) / 2
            values[free] = criteria.step(old, worth, limit, allowance, distance)
        self._asymptotes, self._values = self._asymptotes.after(values - self._values), values

    def _show(self) -> None:
        """Set `design` to what is solved next."""
        self._shape = Shape(self._space, self._values, self._progress)
        if not (self._has_choice and self._settings.max_iterations):
            self.design = self._values
        else:
            self.design = (
                self._shape.sharp(self._aim.budget) if self._is_final else self._shape.eroded
            )
