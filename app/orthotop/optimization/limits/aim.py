"""The aim of a design under limits: the lightest, or the stiffest within its budget.

Each step lowers a weighted sum of the logarithms of the compliance and of the limits' p-norms, at a
given mass. The weights drift to the limits whose true peaks are highest. Without a budget, the mass
drifts to where the worst of those is just met.

An erosion moves the peaks of stress. So the limits are measured on the whole design, in a second
model, while the compliance of the eroded one keeps the members thick.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.statistics import weighted_mean
from orthotop.elasticity.model import Analysis
from orthotop.material.models.isotropic import Density
from orthotop.optimization.aim import Aim
from orthotop.optimization.limits.correction import Finding, corrected
from orthotop.optimization.limits.demands import Demand
from orthotop.optimization.limits.expectations import clearance, first_factors
from orthotop.optimization.limits.norms import TOLERANCE, Norm, Norms
from orthotop.optimization.limits.weighing import weighing
from orthotop.optimization.problem import Problem
from orthotop.optimization.responses import Slopes

FIRST_SHARE = 0.6
"""Of the free cells' volume, where the mass is free."""

POWERS, DISPLACEMENT_POWER = (8.0, 32.0), 32.0
"""The p of stresses at the first step and at the last, and that of displacements."""

STIFFNESS = 0.3
"""The compliance's weight beside the limits' 1, where the mass is free."""

DRIFT, LEANING = 1.0, 8.0
"""The power of its usage that a weight takes at each step: for good, and for that step alone."""

LIGHTEST, HEAVIEST, NEGLIGIBLE = 0.03, 50.0, 5e-3

MASS_GAIN, MASS_RATES = 0.25, (0.05, 0.015)
"""The power of the worst usage by which the mass changes in a step, and its largest change in the
first round and in a later one."""

USEFUL = 0.5
"""The mass rises more slowly where a hundredth of it lowers the aim by less than so many."""

THIN, THIN_FROM = 3.0, 0.5
"""The mass stops falling once the erosion raises the compliance so much, from this progress on."""

SETTLED = 0.015
FIRST_STEPS, LATER_STEPS = (10, 30), (15, 30)
"""The least and the most: after the sharpening in the first round, and in each later one."""


@dataclass
class Course:
    """The numbers that the aim carries from step to step. Lists have one for each demand.

    Attributes:
        usages: As the part of the design that was solved last is expected to have them.
        targets: The usage that is aimed at.
        compliance: Of that solve.
        erosion: That, over the compliance of the whole design.
        sharp: The iteration at which the sharpening ended, or the present round began.
        is_over: Whether no round follows this one.
        rounds: What the check found in each one that is over.
    """

    budget: float
    usages: list[float]
    weights: list[float]
    targets: list[float]
    compliance: float = 1.0
    erosion: float = 1.0
    progress: float = 0.0
    first: int = 0
    sharp: int = 0
    is_over: bool = False
    rounds: list[dict[str, Any]] = field(default_factory=list)


class LimitsAim(Aim):
    """Everything is collective, unless it says otherwise.

    Attributes:
        best: The variables of the best round so far.
    """

    def __init__(self, problem: Problem, demands: Sequence[Demand]) -> None:
        budget, count = problem.case.optimizer.budget, len(demands)
        super().__init__(problem.space, 1.0 if budget is None else budget)
        self._is_eroded = isinstance(problem.space.material, Density)
        self._problem = replace(problem, model=problem.model.twin()) if self._is_eroded else problem
        problem.model.tolerance = self._problem.model.tolerance = TOLERANCE
        self.demands, self._norms = demands, Norms(self._problem, demands)
        self.is_free = budget is None
        self.is_rough = any(each.kind == "safety_factor" for each in demands)
        self._factors, self._weigh = first_factors(problem, demands), weighing(problem)
        self.start = clearance(problem) if self.is_rough else 1.0
        self._bounds, self.best = (0.0, 1.0), np.zeros_like(problem.space.start)
        weights = [1 / count if self.is_free else 0.1] * count
        targets = [0.985 if each.kind == "displacement" else 0.96 for each in demands]
        self.course = Course(float(self.budget), targets, weights, targets)

    def begin(self, least: float, most: float) -> None:
        spare = 0.01 * (most - least)
        self._bounds = least + spare, most - spare
        if self.is_free:
            self.budget = least + FIRST_SHARE * (most - least)

    def slopes(self, design: Floats, whole: Floats, analysis: Analysis) -> Slopes:
        course = self.course
        norms, compliance = self._measure(whole, None if self._is_eroded else analysis)
        course.usages = [each.peak for each in norms]
        course.compliance, course.erosion = analysis.compliance, analysis.compliance / compliance
        weights = np.multiply(course.weights, self._leads() ** LEANING).clip(0, HEAVIEST)
        if self.is_free:
            weights /= weights.sum() * STIFFNESS
        weights *= weights > NEGLIGIBLE * max(weights.max(), 1)
        limits = self._norms.slopes(whole, norms, (analysis.compliance * weights).tolist())
        return super().slopes(design, whole, analysis) + limits

    def plan(self, progress: float, iteration: int, worth: float) -> None:
        course = self.course
        course.progress = min(progress, 1)
        if progress < 1 - 1e-9:
            course.sharp = iteration + 2
        self.caution = 0.5 if course.rounds else 1
        weights = np.multiply(course.weights, self._leads() ** DRIFT).clip(LIGHTEST, HEAVIEST)
        course.weights = (weights / weights.sum() if self.is_free else weights).tolist()
        use = (
            worth
            * self._problem.domain.volume()
            * self.budget
            / course.compliance
            * STIFFNESS
            / (1 + STIFFNESS)
        )
        if self.is_free:
            steps = self._problem.case.optimizer.max_iterations
            fall = max(MASS_RATES[bool(course.rounds)], 1 / max(steps, 1))
            rise = fall * np.clip(use / USEFUL, -1, progress > 0.3)
            change = np.clip(MASS_GAIN * np.log(self._pressure()), -fall, rise)
            self.budget = float(np.clip(self.budget * np.exp(change), *self._bounds))

    def has_settled(self, iteration: int, progress: float, by_compliance: bool) -> bool:
        course, worst = self.course, self._pressure()
        least, most = LATER_STEPS if course.rounds else FIRST_STEPS
        steps = iteration - course.sharp if progress > 1 - 1e-9 else -1
        is_met = abs(worst - 1) < SETTLED or (worst < 1 and not self.is_pressed)
        return course.is_over or steps >= most or (steps >= least and is_met)

    @property
    def is_pressed(self) -> bool:
        """Whether looser limits would give a better part. Not collective."""
        if not self.is_free:
            return max(self.course.weights) > 2 * LIGHTEST
        return self.course.erosion < 0.9 * THIN and self.budget > self._bounds[0]

    @property
    def is_spent(self) -> bool:
        """Whether there is no more mass or weight to give to a limit. Not collective."""
        if self.is_free:
            return self.budget >= self._bounds[1]
        return max(self.course.weights) >= HEAVIEST and self._pressure() > 1.1

    def readings(self) -> Mapping[str, float]:
        course, worst = self.course, dict[str, tuple[float, float]]()
        for demand, usage in zip(self.demands, course.usages, strict=True):
            own = usage, demand.value(usage)
            worst[demand.column] = max(worst.get(demand.column, own), own)
        values = {name: value for name, (_, value) in worst.items()}
        number = len(course.rounds) + (not course.is_over)
        return {"round": number, **self._weigh(self.budget), **values}

    def correct(self, findings: Sequence[Finding], whole: Floats, iteration: int) -> None:
        """Begin a round, in which the design uses each limit as its part did, place by place."""
        self.first = self.course.sharp = iteration
        if findings:
            pairs = zip(self._measure(whole, None)[0], findings, strict=True)
            changes = [corrected(self._problem, *pair) for pair in pairs]
            self._factors = self._factors * np.column_stack(changes)

    def end(self, budget: float) -> None:
        """Go back to the budget of the best round, for a last solve. Not collective."""
        self.budget, self.course.is_over = budget, True

    def state(self) -> tuple[Mapping[str, Floats], dict[str, Any]]:
        self.course.budget, self.course.first = float(self.budget), self.first
        return {"factors": self._factors, "best": self.best}, asdict(self.course)

    def restore(self, arrays: Mapping[str, Floats], notes: Mapping[str, Any]) -> None:
        self._factors, self.best, self.course = arrays["factors"], arrays["best"], Course(**notes)
        self.budget, self.first = self.course.budget, self.course.first

    def destroy(self) -> None:
        self._problem.model.destroy()

    def _measure(self, whole: Floats, analysis: Analysis | None) -> tuple[list[Norm], float]:
        """Return the norms of a design, and its compliance. Solve it, unless that is done."""
        space, factors = self._space, self._factors
        analysis = analysis or self._problem.model.analyse(space.materials(whole), lambda _: False)
        if isinstance(space.material, Density):
            # The penalty makes a grey cell softer than the cut cell that it stands for.
            energies = analysis.energy.sum(axis=1) * space.volumes
            relief = whole[:, 0] ** (space.material.penalty - 1)
            factors = factors * weighted_mean(relief, energies, space.comm)
        power = POWERS[0] * (POWERS[1] / POWERS[0]) ** self.course.progress
        powers = [DISPLACEMENT_POWER if n.kind == "displacement" else power for n in self.demands]
        return self._norms.measure(whole, factors, powers), analysis.compliance

    def _leads(self) -> Floats:
        """Return each usage over its target; where the mass is free, over the worst of those."""
        leads = np.divide(self.course.usages, self.course.targets)
        return np.asarray(np.clip(leads / (leads.max() if self.is_free else 1), 0.5, 1.25))

    def _pressure(self) -> float:
        """Return the worst usage over its target, or more if the members can't get thinner."""
        course = self.course
        worst = float(np.divide(course.usages, course.targets).max())
        if not self.is_free or course.progress < THIN_FROM or not self._is_eroded:
            return worst
        thinness = (course.erosion / THIN) ** 0.25
        return float(max(worst, thinness if course.progress > 1 - 1e-9 else min(thinness, 1)))
