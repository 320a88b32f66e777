"""What the update of a part works towards. The plain aim is the stiffest part within a budget."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from orthotop.base.arrays import Floats
from orthotop.elasticity.model import Analysis
from orthotop.optimization.responses import Slopes, compliance
from orthotop.optimization.space import DesignSpace


class Aim:
    """Its methods are collective.

    Attributes:
        budget: The `material_use` that the next step is to spend.
        is_free: Whether the aim chooses that, between the bounds that `begin` gives.
        is_rough: Whether what it minimises has peaks, which call for more and shorter steps.
        is_mending: Whether material may be taken away only where it does harm.
        caution: What the move limit is multiplied by.
        start: What `solid` multiplies its even start by.
        first: The iteration at which the present round began. A round ends in a part.
    """

    is_free, is_rough, is_mending, first, caution = False, False, False, 0, 1.0

    def __init__(self, space: DesignSpace, budget: float) -> None:
        self._space, self.budget = space, budget
        self.start: Floats | float = 1.0

    def begin(self, least: float, most: float) -> None:
        """Take the `material_use` of the emptiest design and of the fullest."""

    def slopes(self, design: Floats, whole: Floats, analysis: Analysis) -> Slopes:
        """Return those of what is minimised, for the design that was just solved.

        Args:
            whole: That design before its erosion, if it has one.
        """
        weightless = replace(analysis, weight_work=0.0)
        return Slopes(compliance(self._space, design, weightless).slopes, analysis.weight_work)

    def plan(self, progress: float, iteration: int, worth: float) -> None:
        """Get ready for a step.

        Args:
            worth: By how much more material, added in proportion, lowers what is minimised.
        """

    def has_settled(self, iteration: int, progress: float, by_compliance: bool) -> bool:
        """Return whether the round may end. Not collective."""
        return by_compliance

    def readings(self) -> Mapping[str, float]:
        """Return the columns that it adds to history.csv. Not collective."""
        return {}

    def state(self) -> tuple[Mapping[str, Floats], dict[str, Any]]:
        """Return what a checkpoint needs: arrays with a row for each cell, and JSON."""
        return {}, {}

    def restore(self, arrays: Mapping[str, Floats], notes: Mapping[str, Any]) -> None:
        """Go back to a `state`."""

    def destroy(self) -> None:
        """Free PETSc's objects."""
