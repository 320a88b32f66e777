"""What the update of a part minimises, and within which budget. The plain objective is W."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from orthotop.base.arrays import Floats
from orthotop.optimization.responses.base import SolvedDesign
from orthotop.optimization.responses.compliance import compliance
from orthotop.optimization.responses.sensitivities import Sensitivities, sensitivities


@dataclass(frozen=True)
class StepPlan:
    """What a formulation asks of the next step.

    Attributes:
        budget: The `material_use` that it is to end with.
        budget_varies: Whether the formulation chooses that anew for each step.
        has_stress: Whether the objective has peaks of stress, which call for more, shorter steps.
        only_adds: Whether material may be removed only where that lowers the objective.
        move_scale: What the move limit is multiplied by.
        round_start: The iteration at which this round began. A round ends in a checked part.
    """

    budget: float
    budget_varies: bool = False
    has_stress: bool = False
    only_adds: bool = False
    move_scale: float = 1.0
    round_start: int = 0


def compliance_sensitivities(solved: SolvedDesign) -> Sensitivities:
    return sensitivities(solved, [(1.0, compliance(solved))])


class Formulation:
    """Minimise the compliance, subject to material_use <= budget. Its methods are collective."""

    def __init__(self, budget: float) -> None:
        self._plan = StepPlan(budget)

    def begin(self, least: float, most: float) -> StepPlan:
        """Return the first plan, given the `material_use` of the emptiest and fullest design."""
        return self._plan

    def initial_densities(self, uniform: Floats) -> Floats:
        """Return the densities to start from, in place of uniform ones."""
        return uniform

    def sensitivities(self, solved: SolvedDesign, intermediate: Floats) -> Sensitivities:
        """Return those of the objective. `intermediate` is the solved design before its erosion."""
        return compliance_sensitivities(solved)

    def next_step(self, progress: float, iteration: int, multiplier: float) -> StepPlan:
        """Return the plan of a step.

        Args:
            progress: Of the update's continuation, from 0 to 1.
            multiplier: An estimate of the budget's Lagrange multiplier, per mm³.
        """
        return self._plan

    def has_converged(self, iteration: int, progress: float, by_compliance: bool) -> bool:
        """Return whether the round may end. Not collective."""
        return by_compliance

    def readings(self) -> Mapping[str, float]:
        """Return the columns that it adds to history.csv. Not collective."""
        return {}

    def state(self) -> tuple[Mapping[str, Floats], dict[str, Any]]:
        """Return what a checkpoint needs: arrays with a row for each cell, and JSON."""
        return {}, {}

    def restore(self, arrays: Mapping[str, Floats], notes: Mapping[str, Any]) -> StepPlan:
        """Go back to a `state`, and return its plan."""
        return self._plan

    def destroy(self) -> None:
        """Free PETSc's objects."""
