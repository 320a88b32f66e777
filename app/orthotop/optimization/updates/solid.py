"""The update of `solid`: densities, a filter, and a projection that sharpens as the run goes.

It minimises the compliance of the eroded design, and the budget counts the intermediate one. Its
last solve is of the intermediate design, made sharp.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.case.schema import Optimizer
from orthotop.material.cells import Materials
from orthotop.optimization.formulation import Formulation
from orthotop.optimization.responses.base import SolvedDesign
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.updates.asymptotes import Asymptotes
from orthotop.optimization.updates.base import Assessment, stopping_status
from orthotop.optimization.updates.budget import assess_sensitivities, check_budget
from orthotop.optimization.updates.continuation import Continuation
from orthotop.optimization.updates.density_fields import MIN_DERIVATIVE, DensityFields
from orthotop.optimization.updates.optimality_criteria import OptimalityCriteria

SHARPENING_STEPS, SETTLING_STEPS = 45, 15
FIRST_SHARE, THINNING = 0.6, 0.5
"""A run starts with this share of the free cells' volume or more, and comes down to its budget in
this share of the sharpening steps. A lean start would erode to nothing, and end in pieces."""

PENALTY, MOVE_LIMIT = 3.0, 0.25

STRESS_STEPS, STRESS_MOVE_LIMIT = 60, 0.1
VOID = 1e-5
"""Of the solid's stiffness. A part has nothing there, so the design must not lean on it."""

PRECISION, CORRECTIONS, MOST_CORRECTIONS = 1e-3, 4, 14
"""A step meets its budget within this share. After so many tries, ten times that will do."""

ROUND_OFF = 1e-9


class SolidAndVoid(Continuation):
    """Raises an `EntryError` if the kept cells alone are over the budget."""

    def __init__(
        self, space: DesignSpace, settings: Optimizer, formulation: Formulation | None = None
    ) -> None:
        super().__init__(space, settings, formulation)
        least, most = (space.use(space.with_kept(np.full_like(space.start, x))) for x in (0, 1))
        self._plan = self._formulation.begin(least, most)
        check_budget(
            budget := self._plan.budget,
            least,
            "the kept cells and those at the loads",
            "keep less, or lower part.min_thickness",
        )
        share = np.clip((budget - least) / (most - least or 1), 0, 1)
        self._has_freedom = least + ROUND_OFF < budget < most - ROUND_OFF
        if self._has_freedom and settings.max_iterations:
            share = max(share, FIRST_SHARE)
        self._first_budget = least + share * (most - least)
        uniform = np.full_like(space.start, share)
        self._values = space.with_kept(self._formulation.initial_densities(uniform))
        self._asymptotes = Asymptotes.at_start(self._values)
        self._set_design()

    @property
    def smooth(self) -> Floats:
        return self._fields.smooth

    def materials(self) -> Materials:
        """The eroded design carries the intermediate one's weight, or its rim would be free."""
        materials = super().materials()
        if self._is_final or self.design is self._values:
            return materials
        return replace(materials, density=self._fields.intermediate[:, 0])

    @property
    def intermediate(self) -> Floats:
        return self._fields.intermediate

    def assess(self, solved: SolvedDesign) -> Assessment:
        by = self._of_the_objective(solved)
        by_intermediate = by.intermediate + np.reshape(by.density, (-1, 1))
        self._sensitivities = self._fields.chain_rule(by.design, by_intermediate)
        self._volume_sensitivities = self._fields.chain_rule(0.0, 1.0)
        assessment = assess_sensitivities(self._space, self._sensitivities)
        return replace(assessment, readings=self._formulation.readings())

    def _compliance_has_converged(self, history: Sequence[float]) -> bool:
        sharp = len(history) - SHARPENING_STEPS - 1
        is_still = sharp > 1 and stopping_status(history, self._settings) == "converged"
        return sharp >= SETTLING_STEPS or is_still

    def _progress_step(self, done: int, left: int) -> float:
        steps = STRESS_STEPS if self._plan.has_stress else SHARPENING_STEPS
        return max(1 / steps, (1 - self._progress) / max(left, 1))

    def _step(self) -> None:
        """The volume isn't linear in the variables, so correct the step for its excess."""
        space, free, plan = self._space, self._free, self._plan
        # The filter may undershoot.
        by_volume = np.maximum(self._volume_sensitivities[free], MIN_DERIVATIVE / 10)
        shares = by_volume[:, 0] * space.volumes[free] / space.comm.allreduce(space.volumes.sum())
        old, values = self._values[free], self._values.copy()
        ratios, distance = -self._sensitivities[free] / by_volume, self._asymptotes.distance[free]
        lower = self._lower_bounds(old, ratios)
        criteria = OptimalityCriteria(lower, space.material.max, shares, space.comm)
        left = 0 if plan.budget_varies else max(1 - self._progress / THINNING, 0)
        budget = plan.budget * (self._first_budget / plan.budget) ** left
        limit = plan.move_scale * (STRESS_MOVE_LIMIT if plan.has_stress else MOVE_LIMIT)
        # Under its own weight, material may do harm, and the budget is met all the same. This
        # shifts enough ratios above zero for that, and leaves the optimum where it is.
        ratios = ratios + 2 * criteria.mean_negative(ratios) / (1 - budget)
        max_volume, below, above = np.nan, 0.0, np.inf
        for attempt in range(MOST_CORRECTIONS):
            excess = space.use(DensityFields(space, values, self._progress).intermediate) - budget
            if attempt and abs(excess) <= PRECISION * budget * (1 if attempt < CORRECTIONS else 10):
                break
            if attempt:
                below, above = (below, max_volume) if excess > 0 else (max_volume, above)
            reached = criteria.volume(values[free])
            if attempt >= CORRECTIONS and excess < 0 and reached < max_volume - ROUND_OFF:
                break  # the move limit allows no more
            # A nearly solid design has next to no sensitivities, so the step overshoots.
            max_volume = reached - excess
            if not below < max_volume < above and (excess > 0 or above < np.inf):
                max_volume = (below + (above if attempt else reached)) / 2
            values[free] = criteria.step(old, ratios, limit, max_volume, distance)
        self._asymptotes, self._values = self._asymptotes.after(values - self._values), values

    def _set_design(self) -> None:
        """Set `design` to what is solved next."""
        self._fields = DensityFields(self._space, self._values, self._progress)
        if not (self._has_freedom and self._settings.max_iterations):
            self.design = self._values
        elif self._is_final:
            self.design = self._fields.sharp(self._plan.budget)
        else:
            self.design = self._fields.eroded
