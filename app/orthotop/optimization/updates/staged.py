"""What the updates that end in a part share: steps that move on from 0 to 1, and a last solve."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.case.schema import Optimizer
from orthotop.elasticity.model import Analysis
from orthotop.optimization.aim import Aim
from orthotop.optimization.responses import Slopes
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.updates.asymptotes import Asymptotes
from orthotop.optimization.updates.base import Arrays, Update

MENDING_CUT = 0.05


class Staged(Update):
    """A round's last solve is of the design as it will be built. Its aim may ask for more rounds.

    `max_iterations` counts from the start of each round.
    """

    _values: Floats
    _asymptotes: Asymptotes
    _has_choice: bool

    def __init__(self, space: DesignSpace, settings: Optimizer, aim: Aim | None = None) -> None:
        super().__init__(space, settings)
        if aim is None:
            assert settings.budget is not None
            aim = Aim(space, settings.budget)
        self._aim, self._free = aim, ~space.kept
        self._gains, self._costs = np.zeros((2, *space.start.shape))
        self._progress, self._is_final = 0.0, False

    def status(self, history: Sequence[float]) -> str | None:
        if not self._has_choice or (self._is_final and self._has_settled(history[:-1])):
            return "converged"
        if len(history) - self._aim.first <= self._settings.max_iterations:
            return None
        return "max_iterations" if self._is_final or not self._settings.max_iterations else None

    def advance(self, energy: Floats, history: Sequence[float]) -> None:
        left = self._settings.max_iterations - (len(history) - self._aim.first)
        if not self._is_final:  # else its gains are those of the design as it is built
            gain, cost = (
                self._space.mean((n * self._values).sum(axis=1) * self._free)
                for n in (self._gains, self._costs)
            )
            self._aim.plan(self._progress, len(history) - 1, gain / cost)
            self._progress += self._stride(len(history) - self._aim.first, left)
            self._step()
        self._is_final = left <= 0 or self._has_settled(history)
        self._show()

    def reopen(self) -> None:
        """Go on from a round's last design, for an aim that has been corrected. Collective."""
        self._is_final, self._asymptotes = False, self._asymptotes.reopened()
        self._show()

    @property
    @abstractmethod
    def whole(self) -> Floats:
        """The design that limits are measured on: not eroded, and not yet made sharp."""

    @property
    def can_move(self) -> bool:
        """Whether another round could give another design."""
        return self._has_choice and self._settings.max_iterations > 0

    @property
    def variables(self) -> Floats:
        return self._values

    def go_back(self, variables: Floats) -> None:
        """Solve the last design of an earlier round next. Collective."""
        self._values, self._is_final = variables, True
        self._show()

    def state(self) -> Arrays:
        stage = np.tile([self._progress, self._is_final], (len(self._values), 1))
        own = {"variables": self._values, "gains": self._gains, "costs": self._costs}
        return {**own, **self._asymptotes.state(), **self._aim.state()[0], "stage": stage}

    def notes(self) -> dict[str, Any]:
        return self._aim.state()[1]

    def resume(self, state: Arrays, notes: Mapping[str, Any]) -> None:
        self._aim.restore(state, notes)
        self.restore(state)

    def restore(self, state: Arrays) -> None:
        self._values, self._gains, self._costs = state["variables"], state["gains"], state["costs"]
        self._asymptotes = Asymptotes.restored(state)
        self._progress, is_final = max(self._space.comm.allgather(state["stage"][:1].tolist()))[0]
        self._is_final = bool(is_final)
        self._show()

    def _slopes(self, analysis: Analysis) -> Slopes:
        """No step follows the last solve, so the plain aim's derivatives do for that."""
        aim = Aim(self._space, self._aim.budget) if self._is_final else self._aim
        return aim.slopes(self.design, self.whole, analysis)

    def _lower(self, values: Floats, worth: Floats) -> Floats:
        """Return the lower bounds of a step."""
        if not self._aim.is_mending:
            return np.zeros(1)
        return np.maximum(values - MENDING_CUT * (worth <= 0), 0)

    def _has_settled(self, history: Sequence[float]) -> bool:
        return self._aim.has_settled(len(history), self._progress, self._is_stiffest(history))

    @abstractmethod
    def _is_stiffest(self, history: Sequence[float]) -> bool:
        """Return whether a run under the plain aim has had steps enough."""

    @abstractmethod
    def _stride(self, done: int, left: int) -> float:
        """Return the progress of the next step, from the round's solves so far and those left."""

    @abstractmethod
    def _step(self) -> None:
        """Move the variables by the gains and the costs, and spend the aim's budget."""

    @abstractmethod
    def _show(self) -> None:
        """Set `design` to what is solved next."""
