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
from orthotop.optimization.projection import Projection
from orthotop.optimization.responses import compliance
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.updates.asymptotes import Asymptotes
from orthotop.optimization.updates.base import Arrays, Assessment, Update
from orthotop.optimization.updates.budget import assess_gains, refuse_the_impossible
from orthotop.optimization.updates.criteria import Criteria

SHARPENING_STEPS, SETTLING_STEPS = 45, 15
FIRST_SHARPNESS, LAST_SHARPNESS, FINAL_SHARPNESS = 4.0, 16.0, 2000.0
FIRST_SHARE, THINNING = 0.6, 0.5
"""A run starts with this share of the free cells' volume or more, and comes down to its budget in
this share of the sharpening steps. A lean start would erode to nothing, and end in pieces."""

PENALTY, MOVE_LIMIT = 3.0, 0.25
VOID = 1e-5
"""Of the solid's stiffness. A part has nothing there, so the design must not lean on it."""

SPARED = 0.15
"""The density that the erosion leaves. Where the budget allows no thick member, a thin one is then
still better than a gap."""

LEAST_SLOPE = 0.01
"""Added to the projection's, so that a cell far from the surface is judged by its energy too."""

PRECISION, CORRECTIONS = 1e-3, 4  # of the budget, during the run
ROUND_OFF = 1e-9


class SolidAndVoid(Update):
    """Raises an `EntryError` if the kept cells alone are over the budget."""

    def __init__(self, space: DesignSpace, settings: Optimizer) -> None:
        assert settings.budget is not None
        super().__init__(space, settings)
        self._budget, self._free = float(settings.budget), ~space.kept
        least, most = (space.use(self._with_kept(np.full_like(space.start, x))) for x in (0, 1))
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
        self._values = self._with_kept(np.full_like(space.start, share))
        self._gains, self._costs = np.zeros((2, *space.start.shape))
        self._asymptotes = Asymptotes.at_start(self._values)
        self._progress, self._is_final = 0.0, False
        self._show()

    @property
    def smooth(self) -> Floats:
        """The filtered variables. A free cell is solid where they are above about 1/2."""
        return self._smooth

    def materials(self) -> Materials:
        """The eroded design carries the weight of the whole one, or its rim would cost nothing."""
        materials = super().materials()
        if self._is_final or self.design is self._values:
            return materials
        return replace(materials, density=self._with_kept(self._projection(self._smooth))[:, 0])

    def status(self, history: Sequence[float]) -> str | None:
        if not self._has_choice or (self._is_final and self._has_settled(history[:-1])):
            return "converged"
        if len(history) <= self._settings.max_iterations:
            return None
        return "max_iterations" if self._is_final or not self._settings.max_iterations else None

    def assess(self, analysis: Analysis) -> Assessment:
        space, free = self._space, self._free[:, None]
        gains = -compliance(space, self.design, replace(analysis, weight_work=0.0)).slopes
        slopes = self._projection.slopes(self._smooth)
        eroded = SPARED * slopes + (1 - SPARED) * self._eroding.slopes(self._smooth)
        costs = free * (slopes + LEAST_SLOPE)
        burden = np.reshape(analysis.weight_work, (-1, 1)) * costs
        self._gains = space.filter(gains * (eroded + LEAST_SLOPE) - burden)
        self._costs = space.filter(costs)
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

    @property
    def _projection(self) -> Projection:
        growth = (LAST_SHARPNESS / FIRST_SHARPNESS) ** min(self._progress, 1)
        return Projection(FIRST_SHARPNESS * growth, 0.5)

    @property
    def _eroding(self) -> Projection:
        return Projection(self._projection.sharpness, 0.5 + self._space.erosion)

    def _step(self) -> None:
        """The volume isn't linear in the variables, so correct the step for what it has spent."""
        space, free = self._space, self._free
        costs = np.maximum(self._costs[free], LEAST_SLOPE / 10)  # the filter may undershoot
        shares = costs[:, 0] * space.volumes[free] / space.comm.allreduce(space.volumes.sum())
        criteria = Criteria(space.material.min, space.material.max, shares, space.comm)
        old, values, smooth = self._values[free], self._values.copy(), self._smooth
        worth, distance = self._gains[free] / costs, self._asymptotes.distance[free]
        left = max(1 - self._progress / THINNING, 0)
        budget = self._budget * (self._first_budget / self._budget) ** left
        # Under its own weight, material may do harm, and the budget is spent all the same. This
        # lifts enough cells above a worth of zero for that, and leaves the optimum where it is.
        worth = worth + 2 * criteria.harm(worth) / (1 - budget)
        for attempt in range(CORRECTIONS):
            excess = space.use(self._with_kept(self._projection(smooth))) - budget
            if attempt and abs(excess) <= PRECISION * budget:
                break
            allowance = max(criteria.spending(values[free]) - excess, 0)
            values[free] = criteria.step(old, worth, MOVE_LIMIT, allowance, distance)
            smooth = space.filter(values)
        self._asymptotes, self._values = self._asymptotes.after(values - self._values), values

    def _show(self) -> None:
        """Set `design` to what is solved next."""
        self._smooth = self._space.filter(self._values)
        if not (self._has_choice and self._settings.max_iterations):
            self.design = self._values
        elif self._is_final:
            self.design = self._sharp()
        else:
            whole, eroded = self._projection(self._smooth), self._eroding(self._smooth)
            self.design = self._with_kept(SPARED * whole + (1 - SPARED) * eroded)

    def _sharp(self) -> Floats:
        """Return the design cut at the level that spends the budget."""
        below, above = -0.1, 1.1
        for _ in range(40):
            level = (below + above) / 2
            is_over = self._space.use(self._cut(level)) > self._budget - 1e-9
            below, above = (level, above) if is_over else (below, level)
        return self._cut(above)

    def _cut(self, level: float) -> Floats:
        return self._with_kept((1 + np.tanh(FINAL_SHARPNESS * (self._smooth - level))) / 2)

    def _with_kept(self, values: Floats) -> Floats:
        return np.where(self._free[:, None], values, self._space.start)
