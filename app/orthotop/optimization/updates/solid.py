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
from orthotop.optimization.responses import compliance
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.updates.asymptotes import Asymptotes
from orthotop.optimization.updates.base import Arrays, Assessment, Update
from orthotop.optimization.updates.budget import assess_gains, refuse_the_impossible
from orthotop.optimization.updates.criteria import Criteria
from orthotop.optimization.updates.solid_shape import LEAST_SLOPE, Shape

SHARPENING_STEPS, SETTLING_STEPS = 45, 15
FIRST_SHARE, THINNING = 0.6, 0.5
"""A run starts with this share of the free cells' volume or more, and comes down to its budget in
this share of the sharpening steps. A lean start would erode to nothing, and end in pieces."""

PENALTY, MOVE_LIMIT = 3.0, 0.25
VOID = 1e-5
"""Of the solid's stiffness. A part has nothing there, so the design must not lean on it."""

PRECISION, CORRECTIONS = 1e-3, 4  # of the budget, during the run
ROUND_OFF = 1e-9


class SolidAndVoid(Update):
    """Raises an `EntryError` if the kept cells alone are over the budget."""

    def __init__(self, space: DesignSpace, settings: Optimizer) -> None:
        assert settings.budget is not None
        super().__init__(space, settings)
        self._budget, self._free = float(settings.budget), ~space.kept
        least, most = (space.use(space.with_kept(np.full_like(space.start, x))) for x in (0, 1))
        refuse_the_impossible(
            settings.budget,
            least,
            "the kept cells and those at the loads",
            "keep less, or lower part.min_thickness",
        )
        share = np.clip((self._budget - least) / (most - least or 1), 0, 1)
        self._has_choice = least + ROUND_OFF < self._budget < most - ROUND_OFF
        if self._has_choice and settings.max_iterations:
            share = max(share, FIRST_SHARE)
        self._first_budget = least + share * (most - least)
        self._values = space.with_kept(np.full_like(space.start, share))
        self._gains, self._costs = np.zeros((2, *space.start.shape))
        self._asymptotes = Asymptotes.at_start(self._values)
        self._progress, self._is_final = 0.0, False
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

    def status(self, history: Sequence[float]) -> str | None:
        if not self._has_choice or (self._is_final and self._has_settled(history[:-1])):
            return "converged"
        if len(history) <= self._settings.max_iterations:
            return None
        return "max_iterations" if self._is_final or not self._settings.max_iterations else None

    def assess(self, analysis: Analysis) -> Assessment:
        space = self._space
        gains = -compliance(space, self.design, replace(analysis, weight_work=0.0)).slopes
        self._gains = self._shape.back(gains, -np.reshape(analysis.weight_work, (-1, 1)))
        self._costs = self._shape.back(0.0, 1.0)
        return assess_gains(space, self._gains)

    def advance(self, energy: Floats, history: Sequence[float]) -> None:
        left = self._settings.max_iterations - len(history)
        if not self._is_final:  # else its gains aren't those of the eroded design
            self._progress += max(1 / SHARPENING_STEPS, (1 - self._progress) / max(left, 1))
            self._step()
        self._is_final = left <= 0 or self._has_settled(history)
        self._show()

    def state(self) -> Arrays:
        stage = np.tile([self._progress, self._is_final], (len(self._values), 1))
        own = {"variables": self._values, "gains": self._gains, "costs": self._costs}
        return {**own, **self._asymptotes.state(), "stage": stage}

    def restore(self, state: Arrays) -> None:
        self._values, self._gains, self._costs = state["variables"], state["gains"], state["costs"]
        self._asymptotes = Asymptotes.restored(state)
        self._progress, is_final = max(self._space.comm.allgather(state["stage"][:1].tolist()))[0]
        self._is_final = bool(is_final)
        self._show()

    def _has_settled(self, history: Sequence[float]) -> bool:
        sharp = len(history) - SHARPENING_STEPS - 1
        return sharp >= SETTLING_STEPS or (sharp > 1 and super().status(history) == "converged")

    def _step(self) -> None:
        """The volume isn't linear in the variables, so correct the step for what it has spent."""
        space, free = self._space, self._free
        costs = np.maximum(self._costs[free], LEAST_SLOPE / 10)  # the filter may undershoot
        shares = costs[:, 0] * space.volumes[free] / space.comm.allreduce(space.volumes.sum())
        criteria = Criteria(space.material.min, space.material.max, shares, space.comm)
        old, values = self._values[free], self._values.copy()
        worth, distance = self._gains[free] / costs, self._asymptotes.distance[free]
        left = max(1 - self._progress / THINNING, 0)
        budget = self._budget * (self._first_budget / self._budget) ** left
        # Under its own weight, material may do harm, and the budget is spent all the same. This
        # lifts enough cells above a worth of zero for that, and leaves the optimum where it is.
        worth = worth + 2 * criteria.harm(worth) / (1 - budget)
        for attempt in range(CORRECTIONS):
            excess = space.use(Shape(space, values, self._progress).whole) - budget
            if attempt and abs(excess) <= PRECISION * budget:
                break
            allowance = max(criteria.spending(values[free]) - excess, 0)
            values[free] = criteria.step(old, worth, MOVE_LIMIT, allowance, distance)
        self._asymptotes, self._values = self._asymptotes.after(values - self._values), values

    def _show(self) -> None:
        """Set `design` to what is solved next."""
        self._shape = Shape(self._space, self._values, self._progress)
        if not (self._has_choice and self._settings.max_iterations):
            self.design = self._values
        else:
            self.design = self._shape.sharp(self._budget) if self._is_final else self._shape.eroded
