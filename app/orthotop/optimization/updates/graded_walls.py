"""The update of `lattice`: optimality criteria on the three thicknesses of each cell.

A wall is absent or at least `least` thick. As the run goes, the filter fades, and then a thinner
wall comes to count as only t (t / least)², which makes it a waste. The last solve is of the rounded
design.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.statistics import distribution
from orthotop.case.schema import Optimizer
from orthotop.optimization.formulation import Formulation
from orthotop.optimization.responses.base import SolvedDesign
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.updates.asymptotes import Asymptotes
from orthotop.optimization.updates.base import Assessment
from orthotop.optimization.updates.budget import check_budget
from orthotop.optimization.updates.continuation import Continuation
from orthotop.optimization.updates.optimality_criteria import MIN_HEIGHT, OptimalityCriteria

STEPS, MOVE_LIMIT = 54, 0.15
FADING, PENALISING = (0.15, 0.35), (0.55, 0.8)
"""In shares of the run. The penalty holds any wall that is near `least`, so it comes second."""

DROPPED = 0.6
"""In the end, a wall below this share of `least` goes, and any other thin one is raised to it."""

THICKEST = 0.999
"""Of a variable. Beside a family that fills the cell, the others would have no sensitivity."""

LAST_FILTER_SHARE = 0.25
"""The share of the filter that is left in the end. It fringes every thick wall with thin ones."""

MIN_VOLUME_SENSITIVITY, ROUND_OFF = 1e-7, 1e-9
PRECISION, CORRECTIONS = 1e-3, 4  # of the budget, during the run


class GradedWalls(Continuation):
    """Starts from uniform walls, and raises an `EntryError` if no design is within the budget."""

    def __init__(
        self, space: DesignSpace, settings: Optimizer, formulation: Formulation | None = None
    ) -> None:
        super().__init__(space, settings, formulation)
        least, most = (space.use(self._uniform(t)) for t in (0.0, 1.0))
        self._plan = self._formulation.begin(least, most)
        check_budget(
            self._plan.budget, least, "the kept cells and the skin", "keep less, or lower part.skin"
        )
        self._has_freedom = least + ROUND_OFF < self._plan.budget < most - ROUND_OFF
        self._values = np.full_like(space.start, self._largest_within_budget(self._uniform, 1.0))
        self._asymptotes = Asymptotes.at_start(self._values)
        self._set_design()

    @property
    def smooth(self) -> Floats:
        """The filtered thicknesses, before thin walls are penalised or rounded."""
        return self._smooth

    @property
    def intermediate(self) -> Floats:
        return self._space.with_kept(self._penalised()[0])

    def assess(self, solved: SolvedDesign) -> Assessment:
        space, free = self._space, self._free[:, None]
        by_design = self._of_the_objective(solved).total(solved)
        self._sensitivities = self._fading_filter(by_design * self._penalised()[1])
        self._volume_sensitivities = self._fading_filter(
            free * space.material.use_gradient(self._smooth)
        )
        # A family carries the shear in its own plane, so H12 belongs to t3.
        h = -self._sensitivities[:, [0, 1, 2, 2, 1, 0]] / space.material.bounds.max[0]
        weights = np.broadcast_to(space.volumes[:, None] * free, h.shape)
        spread = distribution(h, weights, space.noise, space.comm).spread
        return Assessment(h, spread, 0.0, self._formulation.readings())

    def _compliance_has_converged(self, history: Sequence[float]) -> bool:
        return len(history) >= STEPS

    def _progress_step(self, done: int, left: int) -> float:
        return (1 - self._progress) / max(min(left, STEPS - done) + 1, 1)

    def _step(self) -> None:
        """The mass isn't linear in the variables, so correct the step for its excess."""
        space, free = self._space, self._free
        by_volume = np.maximum(self._volume_sensitivities[free], MIN_VOLUME_SENSITIVITY)
        shares = by_volume * space.volumes[free, None] / space.comm.allreduce(space.volumes.sum())
        old, ratios = (
            each.reshape(-1, 1)
            for each in (self._values[free], -self._sensitivities[free] / by_volume)
        )
        old = np.minimum(old, THICKEST)
        # Each variable has a volume sensitivity of its own, so the criteria take each as a cell.
        criteria = OptimalityCriteria(
            self._lower_bounds(old, ratios),
            np.full(1, THICKEST),
            THICKEST * shares.ravel(),
            space.comm,
        )
        values, moved, smooth = self._values.copy(), old, self._filtered(self._values)
        # A peak of stress changes far faster with a thickness than the compliance does.
        distance = self._asymptotes.distance[free].reshape(-1, 1).clip(0, 1) * np.maximum(
            old, MIN_HEIGHT
        )
        damping = distance if self._plan.has_stress else None
        for attempt in range(CORRECTIONS):
            excess = space.use(smooth) - self._plan.budget
            if attempt and abs(excess) <= PRECISION * self._plan.budget:
                break
            max_volume = max(criteria.volume(moved) - excess, 0)
            moved = criteria.step(
                old, ratios, self._plan.move_scale * MOVE_LIMIT, max_volume, damping
            )
            values[free] = moved.reshape(-1, 3)
            smooth = self._filtered(values)
        self._asymptotes, self._values = self._asymptotes.after(values - self._values), values

    def _set_design(self) -> None:
        """Set `design` to what is solved next."""
        self._smooth = self._filtered(self._values)
        if self._is_final and self._has_freedom:
            # Many walls may come and go at once, so the second search spends what the first leaves.
            first = self._largest_within_budget(lambda factor: self._rounded(factor, factor), 4.0)
            self.design = self._rounded(
                first, self._largest_within_budget(partial(self._rounded, first), 4.0)
            )
        else:
            self.design = self.intermediate

    def _penalised(self) -> tuple[Floats, Floats]:
        """Return the thicknesses that count as stiff, and their derivatives."""
        power = np.interp(self._progress, PENALISING, (0, 2))
        share = np.minimum(self._smooth / self._space.material.min_nonzero, 1)
        return self._smooth * share**power, share**power * np.where(share < 1, 1 + power, 1)

    def _rounded(self, choosing: float, sizing: float) -> Floats:
        """Return the walls that one factor on the thicknesses leaves, at another factor."""
        walls, least = self._smooth, self._space.material.min_nonzero
        is_left = choosing * walls >= DROPPED * least
        return self._space.with_kept(is_left * np.clip(sizing * walls, least, 1))

    def _largest_within_budget(self, design: Callable[[float], Floats], above: float) -> float:
        """Return the largest number up to `above` for a design that grows with it."""
        below = 0.0
        if self._space.use(design(above)) <= self._plan.budget + ROUND_OFF:
            return above
        for _ in range(40):
            middle = (below + above) / 2
            is_over = self._space.use(design(middle)) > self._plan.budget
            below, above = (below, middle) if is_over else (middle, above)
        return below

    def _uniform(self, thickness: float) -> Floats:
        return self._space.with_kept(np.full_like(self._space.start, thickness))

    def _filtered(self, values: Floats) -> Floats:
        return self._space.with_kept(np.clip(self._fading_filter(values), 0, 1))

    def _fading_filter(self, values: Floats) -> Floats:
        share = np.interp(self._progress, FADING, (1, LAST_FILTER_SHARE))
        return self._space.symmetric(values + share * (self._space.filter(values) - values))


class UniformWalls(GradedWalls):
    """The update of `infill`, the baseline: the same walls everywhere, as a slicer lays them."""

    def status(self, history: Sequence[float]) -> str | None:
        return "converged"
