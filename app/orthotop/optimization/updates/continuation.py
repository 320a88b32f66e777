"""The base of the updates that end in a part: a continuation from 0 to 1, and a last solve."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.case.schema import Optimizer
from orthotop.optimization.formulation import Formulation, StepPlan, compliance_sensitivities
from orthotop.optimization.responses.base import SolvedDesign
from orthotop.optimization.responses.sensitivities import Sensitivities
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.updates.asymptotes import Asymptotes
from orthotop.optimization.updates.base import Arrays, Update

MAX_REMOVAL = 0.05
"""Of a variable that raises the objective, in a step that otherwise only adds."""


class Continuation(Update):
    """A round's last solve is of the design as it will be built. More rounds may follow.

    `max_iterations` counts from the start of each round.
    """

    _values: Floats
    _asymptotes: Asymptotes
    _plan: StepPlan
    _has_freedom: bool  # whether the budget lies between the emptiest design and the fullest

    def __init__(
        self, space: DesignSpace, settings: Optimizer, formulation: Formulation | None = None
    ) -> None:
        super().__init__(space, settings)
        if formulation is None:
            assert settings.budget is not None
            formulation = Formulation(settings.budget)
        self._formulation, self._free = formulation, ~space.kept
        self._sensitivities, self._volume_sensitivities = np.zeros((2, *space.start.shape))
        self._progress, self._is_final = 0.0, False

    def status(self, history: Sequence[float]) -> str | None:
        if not self._has_freedom or (self._is_final and self._has_converged(history[:-1])):
            return "converged"
        if len(history) - self._plan.round_start <= self._settings.max_iterations:
            return None
        return "max_iterations" if self._is_final or not self._settings.max_iterations else None

    def advance(self, energy: Floats, history: Sequence[float]) -> None:
        left = self._settings.max_iterations - (len(history) - self._plan.round_start)
        if not self._is_final:  # else its sensitivities are those of the design as it is built
            objective, volume = (
                self._space.mean((n * self._values).sum(axis=1) * self._free)
                for n in (self._sensitivities, self._volume_sensitivities)
            )
            multiplier = -objective / volume  # for material that is added in proportion
            self._plan = self._formulation.next_step(self._progress, len(history) - 1, multiplier)
            self._progress += self._progress_step(len(history) - self._plan.round_start, left)
            self._step()
        self._is_final = left <= 0 or self._has_converged(history)
        self._set_design()

    def next_round(self, plan: StepPlan) -> None:
        """Go on from a round's last design, under a corrected formulation. Collective."""
        self._plan, self._is_final, self._asymptotes = plan, False, self._asymptotes.restarted()
        self._set_design()

    @property
    @abstractmethod
    def intermediate(self) -> Floats:
        """The design that limits are measured on: not eroded, and not yet made sharp."""

    @property
    def can_move(self) -> bool:
        """Whether another round could give another design."""
        return self._has_freedom and self._settings.max_iterations > 0

    @property
    def variables(self) -> Floats:
        return self._values

    def go_back(self, variables: Floats, plan: StepPlan) -> None:
        """Solve the last design of an earlier round next. Collective."""
        self._values, self._plan, self._is_final = variables, plan, True
        self._set_design()

    def state(self) -> Arrays:
        stage = np.tile([self._progress, self._is_final], (len(self._values), 1))
        own = {"variables": self._values, "stage": stage}
        own |= {"gains": -self._sensitivities, "costs": self._volume_sensitivities}
        return {**own, **self._asymptotes.state(), **self._formulation.state()[0]}

    def notes(self) -> dict[str, Any]:
        return self._formulation.state()[1]

    def resume(self, state: Arrays, notes: Mapping[str, Any]) -> None:
        self._plan = self._formulation.restore(state, notes)
        self.restore(state)

    def restore(self, state: Arrays) -> None:
        self._sensitivities, self._volume_sensitivities = -state["gains"], state["costs"]
        self._values, self._asymptotes = state["variables"], Asymptotes.restored(state)
        self._progress, is_final = max(self._space.comm.allgather(state["stage"][:1].tolist()))[0]
        self._is_final = bool(is_final)
        self._set_design()

    def _of_the_objective(self, solved: SolvedDesign) -> Sensitivities:
        """No step follows the last solve, so those of the compliance do for that."""
        if self._is_final:
            return compliance_sensitivities(solved)
        return self._formulation.sensitivities(solved, self.intermediate)

    def _lower_bounds(self, values: Floats, ratios: Floats) -> Floats:
        """Return the lower bounds of a step."""
        if not self._plan.only_adds:
            return np.zeros(1)
        return np.maximum(values - MAX_REMOVAL * (ratios <= 0), 0)

    def _has_converged(self, history: Sequence[float]) -> bool:
        by_compliance = self._compliance_has_converged(history)
        return self._formulation.has_converged(len(history), self._progress, by_compliance)

    @abstractmethod
    def _compliance_has_converged(self, history: Sequence[float]) -> bool:
        """Return whether a run without limits has had steps enough."""

    @abstractmethod
    def _progress_step(self, done: int, left: int) -> float:
        """Return the progress of the next step, from the round's solves so far and those left."""

    @abstractmethod
    def _step(self) -> None:
        """Move the variables by their sensitivities, to the plan's budget."""

    @abstractmethod
    def _set_design(self) -> None:
        """Set `design` to what is solved next."""
