"""The aim of a design under limits: the lightest, or the stiffest within its budget.

Each step lowers a weighted sum of the logarithms of the compliance and of the limits' p-norms, at a
given mass. An erosion moves the peaks of stress. So `solid` has its limits measured on the whole
design, in a second model, while the compliance of the eroded one keeps the members thick.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.statistics import weighted_mean
from orthotop.elasticity.model import Analysis
from orthotop.optimization.aim import Aim
from orthotop.optimization.constraints import CheckedUtilisation, Constraint
from orthotop.optimization.limits.correction import corrected
from orthotop.optimization.limits.course import Course
from orthotop.optimization.limits.expectations import clearance, first_factors
from orthotop.optimization.limits.norms import TOLERANCE, Norm, Norms
from orthotop.optimization.limits.tempers import temper_of
from orthotop.optimization.limits.weighing import weighing
from orthotop.optimization.problem import Problem
from orthotop.optimization.responses import Slopes

FIRST_SHARE, SPARE = 0.6, 0.01
"""Shares of the free cells' volume: at the start, and the least that is left solid or void."""

DISPLACEMENT_POWER = 32.0

TARGETS = {"safety_factor": 0.96, "buckling_factor": 0.96, "displacement": 0.99}
"""A little below 1, since the next part never is quite as its design predicts."""

CAUTION = 0.5  # in later rounds, so that what the check found still holds


class LimitsAim(Aim):
    """Everything is collective, unless it says otherwise.

    Attributes:
        best: The variables of the best round so far.
    """

    def __init__(self, problem: Problem, demands: Sequence[Constraint]) -> None:
        budget, count = problem.case.optimizer.budget, len(demands)
        super().__init__(problem.space, 1.0 if budget is None else budget)
        self.is_free, self._of_walls = budget is None, bool(problem.space.least_wall)
        self._temper = temper_of(problem.space)
        self.is_rough = any(each.kind == "safety_factor" for each in demands)
        self._problem = problem if self._of_walls else replace(problem, model=problem.model.twin())
        problem.model.tolerance = self._problem.model.tolerance = TOLERANCE
        self._demands, self._norms = demands, Norms(self._problem, demands)
        self._factors, self._weigh = first_factors(problem, demands), weighing(problem)
        self.start = clearance(problem) if self.is_rough else 1.0
        self.best = np.zeros_like(problem.space.start)
        targets = [TARGETS[each.kind] for each in demands]
        weights = [1 / count if self.is_free else 0.1] * count
        self.course = Course(
            float(self.budget), None, *self._temper.stiffness, list(targets), weights, targets
        )

    def begin(self, least: float, most: float) -> None:
        if self.is_free:
            self.course.bounds = least + SPARE * (most - least), most - SPARE * (most - least)
            self.budget = self.course.budget = least + FIRST_SHARE * (most - least)

    def slopes(self, design: Floats, whole: Floats, analysis: Analysis) -> Slopes:
        course = self.course
        norms, built = self._measure(whole, analysis if self._of_walls else None)
        course.usages, course.compliance = [each.peak for each in norms], analysis.compliance
        course.thinness = analysis.compliance / built / self._temper.thin
        limits = self._norms.slopes(whole, norms, (analysis.compliance * course.leaning()).tolist())
        return super().slopes(design, whole, analysis) + limits

    def plan(self, progress: float, iteration: int, worth: float) -> None:
        course, steps = self.course, self._problem.case.optimizer.max_iterations
        course.steer(progress, iteration, worth * self._problem.domain.volume(), steps)
        self.budget, self.is_mending = course.budget, course.is_mending
        self.caution = CAUTION if course.rounds else 1

    def has_settled(self, iteration: int, progress: float, by_compliance: bool) -> bool:
        return self.course.has_settled(iteration, progress)

    def readings(self) -> Mapping[str, float]:
        course, worst = self.course, dict[str, tuple[float, float]]()
        for demand, usage in zip(self._demands, course.usages, strict=True):
            own = usage, demand.value(usage)
            worst[demand.column] = max(worst.get(demand.column, own), own)
        values = {name: value for name, (_, value) in worst.items()}
        number = len(course.rounds) + (not course.is_over)
        return {"round": number, **self._weigh(self.budget), **values}

    def correct(
        self, findings: Sequence[CheckedUtilisation], whole: Floats, iteration: int
    ) -> None:
        """Begin a round, in which the design uses each limit as its part did, place by place."""
        self.first = iteration
        self.course.reopen(iteration, [each.peak for each in findings], self._temper.moves)
        if findings:
            pairs = zip(self._measure(whole, None)[0], findings, strict=True)
            trust = 1.0 if self.course.is_mending else self._temper.trust
            changes = [corrected(self._problem, *pair, trust) for pair in pairs]
            self._factors = self._factors * np.column_stack(changes)

    def end(self, best: Mapping[str, Any]) -> None:
        """Go back to the budget and the usages of a round, for a last solve. Not collective."""
        self.budget = self.course.budget = best["budget"]
        self.course.usages, self.course.is_over = best["predicted"], True

    def state(self) -> tuple[Mapping[str, Floats], dict[str, Any]]:
        return {"factors": self._factors, "best": self.best}, asdict(self.course)

    def restore(self, arrays: Mapping[str, Floats], notes: Mapping[str, Any]) -> None:
        self._factors, self.best, self.course = arrays["factors"], arrays["best"], Course(**notes)
        self.budget, self.first = self.course.budget, self.course.first

    def destroy(self) -> None:
        self._problem.model.destroy()

    def _measure(self, whole: Floats, analysis: Analysis | None) -> tuple[list[Norm], float]:
        """Return a design's norms, and its compliance without the penalty. Solve it if need be."""
        space = self._space
        analysis = analysis or self._problem.model.analyse(space.materials(whole), lambda _: False)
        # The penalty makes a grey cell softer than the cut cell that it stands for.
        fullest = whole.max(axis=1)
        shares = np.cbrt(np.minimum(fullest / space.least_wall, 1)) if self._of_walls else fullest
        energies = analysis.energy.sum(axis=1) * space.volumes
        relief = float(weighted_mean(shares**2, energies, space.comm))
        first, last = self._temper.powers
        power = first * (last / first) ** self.course.progress
        powers = [DISPLACEMENT_POWER if n.kind == "displacement" else power for n in self._demands]
        factors = self._factors if self._of_walls else self._factors * relief
        return self._norms.measure(whole, factors, powers), analysis.compliance * relief
