"""The feedback controller of the constraints' weights and of the mass. Nothing is collective.

A weight grows while its constraint's true peak is above the target. Without a budget, the mass
moves to where the worst constraint is just met. This is a heuristic, with no proof of convergence.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

import numpy as np

from orthotop.base.arrays import Floats

INTEGRAL_GAIN, PROPORTIONAL_GAIN = 1.0, 8.0
"""A weight is multiplied by (utilisation / target)^gain: for good, and for one step alone."""

COMPLIANCE_GAIN = 4.0
"""The power of a utilisation over its target by which the compliance's weight falls in a step."""

MIN_WEIGHT, MAX_WEIGHT, NEGLIGIBLE_WEIGHT = 0.03, 50.0, 5e-3

MASS_GAIN, MASS_RATES = 0.25, (0.05, 0.015)
"""The mass is multiplied by (worst ratio)^gain in a step, within these rates in the first round
and in a later one."""

MIN_ELASTICITY = 0.5
"""The mass rises more slowly where -d ln(objective) / d ln(mass) is below this, and falls where
that is negative."""

RISE_FROM_PROGRESS, RISE_DELAY = 0.3, 4
"""The mass rises only from this progress on, and so many steps into a later round. Most peaks are
gone by then, for material that has merely moved."""

GREY_THINNESS = (0, 0.6), (4, 1)
"""The progress, and the thinness that its greyness alone explains."""

TOLERANCE, PATIENCE = 0.015, 3
"""A round ends after so many steps with the worst utilisation that near to its target."""

FIRST_STEPS, LATER_STEPS, ADDING_STEPS = (10, 30), (15, 35), (5, 35)
"""The least and the most: after the sharpening in the first round, in a later one, and in one
that only adds."""

ADDING_GAIN, TARGET_BACKOFF = 0.15, 0.98
"""As `MASS_GAIN`, in a round that only adds; and the factor on a target after a late miss."""

MAX_GROWTH = 1.5
"""The most by which a round raises the mass."""

FULL_PROGRESS = 1 - 1e-9

_STORED_AS = {
    "compliance_weight": "stiffness",
    "min_compliance_weight": "least_stiffness",
    "utilisations": "usages",
    "round_start": "first",
    "sharp_from": "sharp",
    "steps_on_target": "calm",
    "only_adds": "is_mending",
}
"""The fields that have another key in a checkpoint."""


@dataclass
class Controller:
    """What is carried from step to step, as JSON. Lists have one number for each constraint.

    Attributes:
        bounds: Of the budget, or None if that is given.
        compliance_weight, min_compliance_weight: See `Tuning`.
        utilisations: Predicted for the part of the design that was solved last.
        targets: The utilisations that are aimed at.
        compliance: Of that solve.
        thinness: Above 1, members that carry load are thinner than they may be.
        round_start, sharp_from: The iterations at which this round began, and became sharp.
        steps_on_target: The steps in a row that have met the targets.
        window: The least and the most budget of this round.
        only_adds: Whether this round only adds material.
        is_over: Whether no round follows this one.
        rounds: What the check found in each one that is over.
    """

    budget: float
    bounds: tuple[float, float] | None
    compliance_weight: float
    min_compliance_weight: float
    utilisations: list[float]
    weights: list[float]
    targets: list[float]
    compliance: float = 1.0
    thinness: float = 0.0
    progress: float = 0.0
    round_start: int = 0
    sharp_from: int = 0
    steps_on_target: int = 0
    window: tuple[float, float] = (0.0, 1.0)
    only_adds: bool = False
    is_over: bool = False
    rounds: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> Self:
        return cls(**{n.name: state[_STORED_AS.get(n.name, n.name)] for n in fields(cls)})

    def state(self) -> dict[str, Any]:
        return {_STORED_AS.get(name, name): value for name, value in asdict(self).items()}

    def step_weights(self) -> Floats:
        """Return the weights of this step, beside the compliance's 1. Most are 0 or near 1."""
        weights = np.multiply(self.weights, self._ratios() ** PROPORTIONAL_GAIN).clip(0, MAX_WEIGHT)
        if self.bounds:
            weights /= weights.sum() * self.compliance_weight
        return np.asarray(weights * (weights > NEGLIGIBLE_WEIGHT * max(weights.max(), 1)))

    def step(self, progress: float, iteration: int, multiplier: float, steps: int) -> None:
        """Move the weights and the budget on by a step, in a round of at most so many.

        Args:
            multiplier: The budget's Lagrange multiplier, -d objective / d budget, in N·mm.
        """
        self.progress = min(progress, 1)
        if progress < FULL_PROGRESS:
            self.sharp_from = iteration + 2
        weights = np.multiply(self.weights, self._ratios() ** INTEGRAL_GAIN)
        weights = weights.clip(MIN_WEIGHT, MAX_WEIGHT)
        self.weights = (weights / weights.sum() if self.bounds else weights).tolist()
        worst = self._worst_ratio()
        excess = float(np.clip(np.divide(self.utilisations, self.targets).max(), 1, 1.25))
        weight = self.compliance_weight / excess**COMPLIANCE_GAIN
        self.compliance_weight = weight = max(weight, self.min_compliance_weight)
        is_met = abs(worst - 1) < TOLERANCE or (worst < 1 and not self.has_active_constraint)
        is_stopped = (
            self.budget >= self.window[1]
            if worst > 1
            else self.only_adds or self.budget <= self.window[0]
        )
        self.steps_on_target = (self.steps_on_target + 1) * (is_met or is_stopped)
        if self.bounds and self.only_adds:
            change = np.clip(ADDING_GAIN * np.log(worst), 0, max(MASS_RATES[1], 1 / max(steps, 1)))
        elif self.bounds:
            elasticity = multiplier * self.budget / self.compliance * weight / (1 + weight)
            fall = max(MASS_RATES[bool(self.rounds)], 1 / max(steps, 1))
            has_waited = iteration - self.round_start >= min(RISE_DELAY, steps / 4)
            may_rise = progress > RISE_FROM_PROGRESS and has_waited
            rise = fall * np.clip(elasticity / MIN_ELASTICITY, -1, may_rise)
            change = np.clip(MASS_GAIN * np.log(worst), -fall, rise)
        if self.bounds:
            within = np.clip(self.budget * np.exp(change), *self.window)
            self.budget = float(np.clip(within, *self.bounds))

    def next_round(self, iteration: int, utilisations: Sequence[float], free_rounds: int) -> None:
        """Begin a round after a part with these utilisations, or with none if it failed."""
        self.round_start, self.sharp_from, self.steps_on_target = iteration, iteration, 0
        is_late = len(self.rounds) >= free_rounds
        missed, met = self.bracket
        self.window = (0.0, MAX_GROWTH * self.budget)
        if met and self.bounds:  # a peak may jump with the mass, so close in on it
            self.window = (missed * met) ** 0.5, min(missed**0.25 * met**0.75 or met, met)
        has_room = bool(self.bounds) and self.budget < self.window[1]
        self.only_adds = is_late and has_room and max(utilisations, default=0) > 1
        for index, utilisation in enumerate(utilisations):
            self.targets[index] *= TARGET_BACKOFF if is_late and utilisation > 1 else 1

    def has_converged(self, iteration: int, progress: float) -> bool:
        least, most = (
            ADDING_STEPS if self.only_adds else LATER_STEPS if self.rounds else FIRST_STEPS
        )
        steps = iteration - self.sharp_from if progress > FULL_PROGRESS else -1
        is_steady = steps >= least and self.steps_on_target >= PATIENCE
        return self.is_over or steps >= most or is_steady

    @property
    def bracket(self) -> tuple[float, float | None]:
        """The lightest budget that has met the limits, if any, and before it the next miss."""
        met = min((each["budget"] for each in self.rounds if each["meets_limits"]), default=None)
        missed = [n["budget"] for n in self.rounds if n["meets_limits"] is False]
        return max((b for b in missed if met and b < met), default=0.0), met

    @property
    def has_active_constraint(self) -> bool:
        """Whether looser limits would give a better part."""
        if not self.bounds:
            return max(self.weights) > 2 * MIN_WEIGHT
        return self.thinness < 0.9 and self.budget > self.bounds[0]

    @property
    def is_saturated(self) -> bool:
        """Whether there is no more mass or weight to give to a limit."""
        if self.bounds:
            return self.budget >= self.bounds[1]
        return max(self.weights) >= MAX_WEIGHT and self._worst_ratio() > 1.1

    def _ratios(self) -> Floats:
        """Return each utilisation / target; where the mass is free, over the worst of those."""
        ratios = np.divide(self.utilisations, self.targets)
        return np.asarray(np.clip(ratios / (ratios.max() if self.bounds else 1), 0.5, 1.25))

    def _worst_ratio(self) -> float:
        """Return the worst utilisation / target, or more if the members can't get thinner."""
        worst = float(np.divide(self.utilisations, self.targets).max())
        if not self.bounds:
            return worst
        thinness = (self.thinness / np.interp(self.progress, *GREY_THINNESS)) ** 0.25
        return float(max(worst, thinness if self.progress > FULL_PROGRESS else min(thinness, 1)))
