"""Moving asymptotes (Svanberg, 1987): they close in on a variable that oscillates."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.optimization.updates.base import Arrays

INITIAL, MIN_DISTANCE, MAX_DISTANCE = 0.5, 0.003, 10.0
GROWTH, SHRINKING = 1.2, 0.7


@dataclass(frozen=True)
class Asymptotes:
    """Each array has shape (cells, variables).

    Attributes:
        distance: From each variable down to its asymptote, as a share of its range.
        direction: The sign of its last step.
    """

    distance: Floats
    direction: Floats

    @classmethod
    def at_start(cls, values: Floats) -> Self:
        return cls(np.full_like(values, INITIAL), np.zeros_like(values))

    @classmethod
    def restored(cls, state: Arrays) -> Self:
        """Those of a checkpoint. One that has none starts them afresh."""
        if "asymptotes" not in state:
            return cls.at_start(state["variables"])
        return cls(state["asymptotes"], state["course"].astype(float))

    def state(self) -> Arrays:
        return {"asymptotes": self.distance, "course": self.direction.astype(np.int8)}

    def restarted(self) -> Self:
        """Return them for a slightly changed objective, with no distance very short or long."""
        return type(self)(
            np.clip(self.distance, INITIAL / 5, INITIAL), np.zeros_like(self.direction)
        )

    def after(self, step: Floats) -> Self:
        """Return them after a step, given as a share of each variable's range."""
        direction = np.sign(step) * (np.abs(step) > 1e-6)  # round-off must not count as a turn
        agreement = direction * self.direction
        factor = np.where(agreement > 0, GROWTH, np.where(agreement < 0, SHRINKING, 1))
        return type(self)(np.clip(self.distance * factor, MIN_DISTANCE, MAX_DISTANCE), direction)
