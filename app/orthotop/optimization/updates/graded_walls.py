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
from orthotop.elasticity.model import Analysis
from orthotop.optimization.aim import Aim
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.updates.asymptotes import Asymptotes
from orthotop.optimization.updates.base import Assessment
from orthotop.optimization.updates.budget import refuse_the_impossible
from orthotop.optimization.updates.criteria import SEED, Criteria
from orthotop.optimization.updates.staged import Staged

STEPS, MOVE_LIMIT = 54, 0.15
FADING, PENALISING = (0.15, 0.35), (0.55, 0.8)
"""In shares of the run. The penalty holds any wall that is near `least`, so it comes second."""

DROPPED = 0.6
"""In the end, a wall below this share of `least` goes, and any other thin one is raised to it."""

THICKEST = 0.999
"""Of a variable. Beside a family that fills the cell, the others would have no slope."""

LAST_BLUR = 0.25
"""The share of the filter that is left in the end. It fringes every thick wall with thin ones."""

LEAST_COST, ROUND_OFF = 1e-7, 1e-9
PRECISION, CORRECTIONS = 1e-3, 4  # of the budget, during the run


class GradedWalls(Staged):
    """Starts from uniform walls, and raises an `EntryError` if no design is within the budget."""

    def __init__(self, space: DesignSpace, settings: Optimizer, aim: Aim | None = None) -> None:
        super().__init__(space, settings, aim)
        least, most = (space.use(self._uniform(t)) for t in (0.0, 1.0))
        self._aim.begin(least, most)
        refuse_the_impossible(
            self._aim.budget, least, "the kept cells and the skin", "keep less, or lower part.skin"
        )
        self._has_choice = least + ROUND_OFF < self._aim.budget < most - ROUND_OFF
        self._values = np.full_like(space.start, self._most_within_budget(self._uniform, 1.0))
        self._asymptotes = Asymptotes.at_start(self._values)
        self._show()

    @property
    def smooth(self) -> Floats:
        """The filtered thicknesses, before thin walls are penalised or rounded."""
        return self._smooth

    @property
    def whole(self) -> Floats:
        return self._space.with_kept(self._penalised()[0])

    def assess(self, analysis: Analysis) -> Assessment:
        space, free = self._space, self._free[:, None]
        slopes = self._slopes(analysis)
        weight = np.reshape(slopes.density, (-1, 1)) * space.material.density_slopes(self.design)
        by_smooth = (slopes.design + slopes.whole + weight) * self._penalised()[1]
        self._gains = self._blurred(-by_smooth * free)
        self._costs = self._blurred(free * space.material.use_slopes(self._smooth))
        # A family carries the shear in its own plane, so H12 belongs to t3.
        h = self._gains[:, [0, 1, 2, 2, 1, 0]] / space.material.bounds.max[0]
        weights = np.broadcast_to(space.volumes[:, None] * free, h.shape)
        spread = distribution(h, weights, space.noise, space.comm).spread
        return Assessment(h, spread, 0.0, self._aim.readings())

    def _is_stiffest(self, history: Sequence[float]) -> bool:
        return len(history) >= STEPS

    def _stride(self, done: int, left: int) -> float:
        return (1 - self._progress) / max(min(left, STEPS - done) + 1, 1)

    def _step(self) -> None:
        """The mass isn't linear in the variables, so correct the step for what it has spent."""
        space, free = self._space, self._free
        costs = np.maximum(self._costs[free], LEAST_COST)
        shares = costs * space.volumes[free, None] / space.comm.allreduce(space.volumes.sum())
        old, worth = (
            each.reshape(-1, 1) for each in (self._values[free], self._gains[free] / costs)
        )
        old = np.minimum(old, THICKEST)
        # Each variable has a cost of its own, so the criteria take each as a cell.
        criteria = Criteria(
            self._lower(old, worth), np.full(1, THICKEST), THICKEST * shares.ravel(), space.comm
        )
        values, moved, smooth = self._values.copy(), old, self._filtered(self._values)
        # A peak of stress changes far faster with a thickness than the compliance does.
        distance = self._asymptotes.distance[free].reshape(-1, 1).clip(0, 1) * np.maximum(old, SEED)
        damping = distance if self._aim.is_rough else None
        for attempt in range(CORRECTIONS):
            excess = space.use(smooth) - self._aim.budget
            if attempt and abs(excess) <= PRECISION * self._aim.budget:
                break
            allowance = max(criteria.spending(moved) - excess, 0)
            moved = criteria.step(old, worth, self._aim.caution * MOVE_LIMIT, allowance, damping)
            values[free] = moved.reshape(-1, 3)
            smooth = self._filtered(values)
        self._asymptotes, self._values = self._asymptotes.after(values - self._values), values

    def _show(self) -> None:
        """Set `design` to what is solved next."""
        self._smooth = self._filtered(self._values)
        if self._is_final and self._has_choice:
            # Many walls may come and go at once, so the second search spends what the first leaves.
            first = self._most_within_budget(lambda factor: self._rounded(factor, factor), 4.0)
            self.design = self._rounded(
                first, self._most_within_budget(partial(self._rounded, first), 4.0)
            )
        else:
            self.design = self.whole

    def _penalised(self) -> tuple[Floats, Floats]:
        """Return the thicknesses that count as stiff, and their slopes."""
        power = np.interp(self._progress, PENALISING, (0, 2))
        share = np.minimum(self._smooth / self._space.least_wall, 1)
        return self._smooth * share**power, share**power * np.where(share < 1, 1 + power, 1)

    def _rounded(self, choosing: float, sizing: float) -> Floats:
        """Return the walls that one factor on the thicknesses leaves, at another factor."""
        walls, least = self._smooth, self._space.least_wall
        is_left = choosing * walls >= DROPPED * least
        return self._space.with_kept(is_left * np.clip(sizing * walls, least, 1))

    def _most_within_budget(self, design: Callable[[float], Floats], above: float) -> float:
        """Return the largest number up to `above` for a design that grows with it."""
        below = 0.0
        if self._space.use(design(above)) <= self._aim.budget + ROUND_OFF:
            return above
        for _ in range(40):
            middle = (below + above) / 2
            is_over = self._space.use(design(middle)) > self._aim.budget
            below, above = (below, middle) if is_over else (middle, above)
        return below

    def _uniform(self, thickness: float) -> Floats:
        return self._space.with_kept(np.full_like(self._space.start, thickness))

    def _filtered(self, values: Floats) -> Floats:
        return self._space.with_kept(np.clip(self._blurred(values), 0, 1))

    def _blurred(self, values: Floats) -> Floats:
        share = np.interp(self._progress, FADING, (1, LAST_BLUR))
        return self._space.symmetric(values + share * (self._space.filter(values) - values))


class UniformWalls(GradedWalls):
    """The update of `infill`, the yardstick: the same walls everywhere, as a slicer lays them."""

    def status(self, history: Sequence[float]) -> str | None:
        return "converged"
