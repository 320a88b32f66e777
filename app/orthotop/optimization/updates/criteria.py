"""One step of optimality criteria, with the price of material that meets a budget."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.statistics import weighted_mean

if TYPE_CHECKING:
    from mpi4py import MPI

LEAST_PRICE = 1e-6
"""As a share of the mean worth. Solver noise buys no material, however much is left."""

LIFT = 4.0
"""This many times the mean harm is added to the worths and to the price. That leaves the optimum
where it is, but a price near zero no longer sends every variable to one of its limits."""

SEED = 1e-6
"""A variable grows from at least this share of its maximum: no factor would revive a zero."""

SEARCH_STEPS, PRECISION = 100, 1e-12


@dataclass(frozen=True)
class Criteria:
    """The variables of the cells that may change. Every method is collective.

    Attributes:
        lower, upper: Their bounds, shape (variables,). `lower` may have a row for each cell.
        shares: What each cell adds to `material_use` at its upper bounds, shape (cells,).
    """

    lower: Floats
    upper: Floats
    shares: Floats
    comm: MPI.Comm

    def spending(self, variables: Floats) -> float:
        """Return what variables of shape (cells, variables) add to `material_use`."""
        return float(self.comm.allreduce((self.shares @ variables / self.upper).mean()))

    @property
    def least_spending(self) -> float:
        return self.spending(self._lowest)

    @property
    def _lowest(self) -> Floats:
        return np.zeros((len(self.shares), 1)) + self.lower

    def harm(self, worth: Floats) -> float:
        """Return the mean of the worths that are negative, as under a design's own weight."""
        return float(weighted_mean(np.maximum(-worth, 0).mean(axis=1), self.shares, self.comm))

    def step(
        self,
        variables: Floats,
        worth: Floats,
        limit: Floats | float,
        allowance: float,
        distance: Floats | None = None,
    ) -> Floats:
        """Scale each variable's height above its asymptote by sqrt(worth / price).

        That is the method of moving asymptotes for one linear constraint. The result is within the
        move limit and the bounds.

        Args:
            worth: -dW / d material_use through each variable, or any multiple of it.
            limit: The move limit as a share of the maximum, shape (cells, 1).
            allowance: The most that the result may spend.
            distance: To each asymptote, as a share of the maximum. Default: they lie at zero.
        """
        reach = limit * self.upper
        if self.spending(np.maximum(variables - reach, self.lower)) > allowance:
            variables = self._scaled_down(variables, allowance)
        low = np.maximum(variables - reach, self.lower)
        high = np.minimum(variables + reach, self.upper)
        lift = LIFT * self.harm(worth)
        worth = np.maximum(worth + lift, 0)
        mean = weighted_mean(worth.mean(axis=1), self.shares, self.comm) or 1
        if distance is None:
            origin, height = np.zeros_like(variables), np.maximum(variables, SEED * self.upper)
        else:
            origin = variables - (height := distance * self.upper)
            if self.spending(nearest := np.maximum(low, origin + height / 10)) <= allowance:
                low = nearest
            else:
                origin, height = np.minimum(origin, low), np.maximum(height, variables - low)
        wish, rest = height * np.sqrt(worth / mean), allowance - self.spending(origin)
        most = float(LEAST_PRICE + lift / mean) ** -0.5
        moved = origin + self._affordable(wish, low - origin, high - origin, rest, most)
        return np.clip(moved, low, high)

    def _scaled_down(self, variables: Floats, allowance: float) -> Floats:
        """Draw a design towards the lower bounds, where no step of it would meet the budget."""
        least = self.least_spending
        if allowance <= least:
            return self._lowest
        share = (allowance - least) / (self.spending(variables) - least)
        return self.lower + share * (variables - self.lower)

    def _affordable(
        self, wish: Floats, low: Floats, high: Floats, allowance: float, most: float
    ) -> Floats:
        """Return clip(factor wish, low, high) for the factor, 1 / sqrt(price), that spends all.

        The spending is piecewise linear in the factor, so Newton's method speeds up the bisection.
        """
        below, above, factor = 0.0, most, min(1.0, most / 2)
        moved: Floats = np.clip(above * wish, low, high)
        if self.spending(moved) <= allowance:
            return moved
        for _ in range(SEARCH_STEPS):
            moved = np.clip(scaled := factor * wish, low, high)
            excess = self.spending(moved) - allowance
            if abs(excess) <= PRECISION:
                break
            below, above = (below, factor) if excess > 0 else (factor, above)
            slope = self.spending(wish * (moved == scaled))
            guess = factor - excess / slope if slope else 0.0
            factor = guess if below < guess < above else (below + above) / 2
        return moved
