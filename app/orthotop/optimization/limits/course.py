"""Steering a design under limits: the weights of the limits, and the mass. Nothing is collective.

The weights drift to the limits whose true peaks are highest. Without a budget, the mass drifts to
where the worst of those is just met.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from orthotop.base.arrays import Floats

DRIFT, LEANING = 1.0, 8.0
"""The power of its usage that a weight takes at each step: for good, and for that step alone."""

YIELDING = 4.0
"""The power of a usage over its target by which the compliance's weight falls in a step."""

LIGHTEST, HEAVIEST, NEGLIGIBLE = 0.03, 50.0, 5e-3

MASS_GAIN, MASS_RATES = 0.25, (0.05, 0.015)
"""The power of the worst usage by which the mass changes in a step, and its largest change in the
first round and in a later one."""

USEFUL = 0.5
"""The mass rises more slowly where a hundredth of it lowers the aim by fewer hundredths than this,
and falls where it does harm."""

RISING_FROM, WAITING = 0.3, 4
"""The mass rises only from this progress on, and so many steps into a later round. Most peaks are
gone by then, for material that has merely moved."""

GREY_THINNESS = (0, 0.6), (4, 1)
"""The progress, and the thinness that its greyness alone explains."""

SETTLED, CALM = 0.015, 3
"""A round ends after so many steps with the worst usage that near to its target."""

FIRST_STEPS, LATER_STEPS, MENDING_STEPS = (10, 30), (15, 35), (5, 35)
"""The least and the most: after the sharpening in the first round, in a later one, and in one
that mends."""

MENDING_GAIN, CHASTENING = 0.15, 0.98
"""As `MASS_GAIN`, in a round that mends; and the factor by which a late miss lowers its target."""

GROWTH = 1.5
"""The most by which a round raises the mass."""

DONE = 1 - 1e-9


@dataclass
class Course:
    """What is carried from step to step, as JSON. Lists have one number for each demand.

    Attributes:
        bounds: Of the budget, or None if that is given.
        stiffness, least_stiffness: See `Temper`.
        usages: As the part of the design that was solved last is expected to have them.
        targets: The usages that are aimed at.
        compliance: Of that solve.
        thinness: Above 1, members that carry load are thinner than they may be.
        first, sharp: The iterations at which this round began, and at which it was sharp.
        calm: The steps in a row that have met the targets.
        window: The least and the most budget of this round.
        is_mending: Whether this round only adds material.
        is_over: Whether no round follows this one.
        rounds: What the check found in each one that is over.
    """

    budget: float
    bounds: tuple[float, float] | None
    stiffness: float
    least_stiffness: float
    usages: list[float]
    weights: list[float]
    targets: list[float]
    compliance: float = 1.0
    thinness: float = 0.0
    progress: float = 0.0
    first: int = 0
    sharp: int = 0
    calm: int = 0
    window: tuple[float, float] = (0.0, 1.0)
    is_mending: bool = False
    is_over: bool = False
    rounds: list[dict[str, Any]] = field(default_factory=list)

    def leaning(self) -> Floats:
        """Return the weights of this step, beside the compliance's 1. Most are 0 or near 1."""
        weights = np.multiply(self.weights, self._leads() ** LEANING).clip(0, HEAVIEST)
        if self.bounds:
            weights /= weights.sum() * self.stiffness
        return np.asarray(weights * (weights > NEGLIGIBLE * max(weights.max(), 1)))

    def steer(self, progress: float, iteration: int, worth: float, steps: int) -> None:
        """Move the weights and the budget on by a step, in a round of at most so many.

        Args:
            worth: By how much a whole budget more would lower the aim, in N·mm.
        """
        self.progress = min(progress, 1)
        if progress < DONE:
            self.sharp = iteration + 2
        weights = np.multiply(self.weights, self._leads() ** DRIFT).clip(LIGHTEST, HEAVIEST)
        self.weights = (weights / weights.sum() if self.bounds else weights).tolist()
        worst = self._pressure()
        yielding = float(np.clip(np.divide(self.usages, self.targets).max(), 1, 1.25)) ** YIELDING
        self.stiffness = max(self.stiffness / yielding, self.least_stiffness)
        is_met = abs(worst - 1) < SETTLED or (worst < 1 and not self.is_pressed)
        is_stopped = (
            self.budget >= self.window[1]
            if worst > 1
            else self.is_mending or self.budget <= self.window[0]
        )
        self.calm = (self.calm + 1) * (is_met or is_stopped)
        if self.bounds and self.is_mending:
            change = np.clip(MENDING_GAIN * np.log(worst), 0, max(MASS_RATES[1], 1 / max(steps, 1)))
        elif self.bounds:
            use = worth * self.budget / self.compliance * self.stiffness / (1 + self.stiffness)
            fall = max(MASS_RATES[bool(self.rounds)], 1 / max(steps, 1))
            may_rise = progress > RISING_FROM and iteration - self.first >= min(WAITING, steps / 4)
            rise = fall * np.clip(use / USEFUL, -1, may_rise)
            change = np.clip(MASS_GAIN * np.log(worst), -fall, rise)
        if self.bounds:
            within = np.clip(self.budget * np.exp(change), *self.window)
            self.budget = float(np.clip(within, *self.bounds))

    def reopen(self, iteration: int, usages: Sequence[float], moves: int) -> None:
        """Begin a round after a part with these usages, or with none if it failed; see `Temper`."""
        self.first, self.sharp, self.calm = iteration, iteration, 0
        is_late = len(self.rounds) >= moves
        missed, met = self.bracket
        self.window = (0.0, GROWTH * self.budget)
        if met and self.bounds:  # a peak may jump with the mass, so close in on it
            self.window = (missed * met) ** 0.5, min(missed**0.25 * met**0.75 or met, met)
        has_room = bool(self.bounds) and self.budget < self.window[1]
        self.is_mending = is_late and has_room and max(usages, default=0) > 1
        for index, usage in enumerate(usages):
            self.targets[index] *= CHASTENING if is_late and usage > 1 else 1

    def has_settled(self, iteration: int, progress: float) -> bool:
        least, most = (
            MENDING_STEPS if self.is_mending else LATER_STEPS if self.rounds else FIRST_STEPS
        )
        steps = iteration - self.sharp if progress > DONE else -1
        return self.is_over or steps >= most or (steps >= least and self.calm >= CALM)

    @property
    def bracket(self) -> tuple[float, float | None]:
        """The lightest budget that has met the limits, if any, and before it the next miss."""
        met = min((each["budget"] for each in self.rounds if each["meets_limits"]), default=None)
        missed = [n["budget"] for n in self.rounds if n["meets_limits"] is False]
        return max((b for b in missed if met and b < met), default=0.0), met

    @property
    def is_pressed(self) -> bool:
        """Whether looser limits would give a better part."""
        if not self.bounds:
            return max(self.weights) > 2 * LIGHTEST
        return self.thinness < 0.9 and self.budget > self.bounds[0]

    @property
    def is_spent(self) -> bool:
        """Whether there is no more mass or weight to give to a limit."""
        if self.bounds:
            return self.budget >= self.bounds[1]
        return max(self.weights) >= HEAVIEST and self._pressure() > 1.1

    def _leads(self) -> Floats:
        """Return each usage over its target; where the mass is free, over the worst of those."""
        leads = np.divide(self.usages, self.targets)
        return np.asarray(np.clip(leads / (leads.max() if self.bounds else 1), 0.5, 1.25))

    def _pressure(self) -> float:
        """Return the worst usage over its target, or more if the members can't get thinner."""
        worst = float(np.divide(self.usages, self.targets).max())
        if not self.bounds:
            return worst
        thinness = (self.thinness / np.interp(self.progress, *GREY_THINNESS)) ** 0.25
        return float(max(worst, thinness if self.progress > DONE else min(thinness, 1)))
