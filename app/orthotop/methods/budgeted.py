"""The loop that `optimality` and `simp` share: the stiffest design within a material budget.

The objective is minus the total potential energy, which is the compliance W where all supports
hold zero.
"""

import math
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
import numpy.typing as npt

from orthotop.arrays import Floats
from orthotop.errors import EntryError
from orthotop.methods.base import Assessment, DesignSpace
from orthotop.methods.criteria import Criteria
from orthotop.methods.statistics import distribution, weighted_mean

MOVE_LIMIT, SHRINKING = 0.2, 0.95
SLACK = 1e-8  # of the budget stays unspent, so that round-off can't overdraw it
PRECISION = 1e-9  # of the least possible budget


class Variables(Protocol):
    """What a budgeted method varies. A cell's material use is its mean of variable / upper.

    Attributes:
        lower, upper: The bounds, shape (variables,).
        start: Shape (cells, variables).
    """

    lower: Floats
    upper: Floats
    start: Floats
    starts_at_budget: bool

    def moduli(self, values: Floats) -> Floats:
        """Return the moduli in MPa, shape (cells, 6)."""

    def gains(self, values: Floats, energy: Floats) -> Floats:
        """Return -dW / d value per mm³ of each cell, for the design that was solved last."""


class Budgeted:
    """Optimality criteria on variables that the filter turns into the design.

    The start is taken as it is. Every design after it is within the budget.

    Raises:
        EntryError: No design is within the budget.
    """

    def __init__(self, space: DesignSpace, variables: Variables, budget: float) -> None:
        self._space, self._variables, self._budget = space, variables, budget
        self._free = ~space.kept
        self._refuse_the_impossible()
        # The filter is its own adjoint. What it spreads into kept cells is lost, and costs nothing.
        self._counted = np.maximum(space.filter(self._free[:, None].astype(float)), SLACK)
        shares = space.volumes * self._counted[:, 0] / space.comm.allreduce(space.volumes.sum())
        self._criteria = Criteria(variables.lower, variables.upper, shares[self._free], space.comm)
        self._values = variables.start.copy()
        self._design = self._filtered(self._values)
        self._gains = np.zeros_like(self._values)
        self._limit = np.full((len(self._values), 1), MOVE_LIMIT)

    @property
    def moduli(self) -> Floats:
        return self._variables.moduli(self._design)

    def assess(self, energy: Floats) -> Assessment:
        """The H-variables are the gains per MPa of the maximum, and even out at the optimum."""
        space, variables = self._space, self._variables
        self._gains = space.filter(variables.gains(self._design, energy) * self._free[:, None])
        h = self._gains * variables.upper / space.palette.max[: len(variables.upper)]
        weights = np.broadcast_to((space.volumes * self._free)[:, None], h.shape)
        spread = distribution(h, weights, space.noise, space.comm).spread
        return Assessment(np.broadcast_to(h, energy.shape), np.broadcast_to(spread, 6), 0.0)

    def update(self, energy: Floats) -> None:
        criteria, free = self._criteria, self._free
        old, limit = self._values[free], self._limit[free]
        worth = (self._gains * self._variables.upper / self._counted)[free]
        allowance = self._budget - SLACK - self._use(self._design) + criteria.spending(old)
        self._values, self._limit = self._values.copy(), SHRINKING * self._limit
        caution = 1
        while True:  # once, unless the filter overshoots a bound and is cut off there
            self._values[free] = criteria.step(old, worth, limit, allowance)
            self._design = self._filtered(self._values)
            excess = self._use(self._design) - self._budget
            if excess <= 0 or allowance <= criteria.least_spending:
                return
            allowance, caution = allowance - caution * (excess + SLACK), 2 * caution

    def state(self) -> dict[str, npt.NDArray[Any]]:
        return {"variables": self._values, "gains": self._gains, "move_limit": self._limit}

    def restore(self, state: Mapping[str, npt.NDArray[Any]]) -> None:
        self._values, self._gains = state["variables"], state["gains"]
        self._limit, self._design = state["move_limit"], self._filtered(self._values)

    def _filtered(self, values: Floats) -> Floats:
        variables = self._variables
        smooth = np.clip(self._space.filter(values), variables.lower, variables.upper)
        return np.where(self._free[:, None], smooth, values)

    def _use(self, design: Floats) -> float:
        space = self._space
        use = space.palette.use(self._variables.moduli(design))
        return float(weighted_mean(use, space.volumes, space.comm))

    def _refuse_the_impossible(self) -> None:
        variables = self._variables
        leanest = np.where(self._free[:, None], variables.lower, variables.start)
        least = self._use(self._filtered(leanest))
        if least <= self._budget + PRECISION:
            return
        if variables.starts_at_budget:
            # So do the cells that are kept at the start, which makes their use a share of it.
            rest = self._use(self._filtered(np.where(leanest == self._budget, 0, leanest)))
            least = rest / (1 - (least - rest) / self._budget)
        bare = float(np.mean(variables.lower / variables.upper))
        raise _impossible(self._budget, least, least > bare + SLACK)


def _impossible(budget: float, least: float, is_for_kept_cells: bool) -> EntryError:
    digit = 10.0 ** (math.floor(math.log10(least)) - 3)
    shown = math.ceil((least - PRECISION / 2) / digit) * digit
    cause, remedy = (
        ("the kept cells, and all others at their minimum", "keep less")
        if is_for_kept_cells
        else ("every modulus at its minimum", "lower the min of material.E and material.G")
    )
    return EntryError(
        f"{budget:g} is impossible: with {cause}, the least possible is {shown:.4g}; "
        f"raise the budget, or {remedy}",
        "optimizer",
        "budget",
    )
