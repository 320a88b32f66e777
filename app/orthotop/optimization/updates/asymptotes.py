"""Moving asymptotes: long steps for variables that keep their course, and short ones for others."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.optimization.updates.base import Arrays

FIRST, NEAREST, FARTHEST = 0.5, 0.003, 10.0
GROWTH, SHRINKING = 1.2, 0.7  # Svanberg's


@dataclass(frozen=True)
class Asymptotes:
    """Each array has shape (cells, variables).

    Attributes:
        distance: From each variable down to its asymptote, as a share of its range.
        course: The sign of its last step.
    """

    distance: Floats
    course: Floats

    @classmethod
    def at_start(cls, values: Floats) -> Self:
        return cls(np.full_like(values, FIRST), np.zeros_like(values))

    @classmethod
    def restored(cls, state: Arrays) -> Self:
        """Those of a checkpoint. One that has none starts them afresh."""
        if "asymptotes" not in state:
            return cls.at_start(state["variables"])
        return cls(state["asymptotes"], state["course"].astype(float))

    def state(self) -> Arrays:
        return {"asymptotes": self.distance, "course": self.course.astype(np.int8)}

    def reopened(self) -> Self:
        """Return them for a goal that has moved a little: none is stuck, and none races off."""
        return type(self)(np.clip(self.distance, FIRST / 5, FIRST), np.zeros_like(self.course))

    def after(self, step: Floats) -> Self:
        """Return them after a step, given as a share of each variable's range."""
        course = np.sign(step) * (np.abs(step) > 1e-6)  # round-off must not count as a turn
        agreement = course * self.course
        factor = np.where(agreement > 0, GROWTH, np.where(agreement < 0, SHRINKING, 1))
        return type(self)(np.clip(self.distance * factor, NEAREST, FARTHEST), course)
