"""One step of the optimality criteria method (Bendsøe and Sigmund, Topology Optimization, 2003).

    x_new = L + (x - L) sqrt(B / λ),   B = -(d objective / dx) / (d volume / dx)

within the bounds and the move limit. L is the lower asymptote, and λ the Lagrange multiplier that
meets the volume constraint. That is the method of moving asymptotes for one linear constraint.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.statistics import weighted_mean

if TYPE_CHECKING:
    from mpi4py import MPI

MIN_MULTIPLIER = 1e-6
"""As a share of the mean B, so that solver noise adds no material under a slack constraint."""

SHIFT = 4.0
"""This many times the mean negative B is added to B and to λ. That leaves the optimum where it is,
but a λ near zero no longer sends every variable to one of its limits."""

MIN_HEIGHT = 1e-6
"""A variable grows from at least this share of its maximum: no factor would revive a zero."""

SEARCH_STEPS, PRECISION = 100, 1e-12


@dataclass(frozen=True)
class OptimalityCriteria:
    """The variables of the cells that may change. Every method is collective.

    Attributes:
        lower, upper: Their bounds, shape (variables,). `lower` may have a row for each cell.
        shares: What each cell adds to `material_use` at its upper bounds, shape (cells,).
    """

    lower: Floats
    upper: Floats
    shares: Floats
    comm: MPI.Comm

    def volume(self, variables: Floats) -> float:
        """Return what variables of shape (cells, variables) add to `material_use`."""
        return float(self.comm.allreduce((self.shares @ variables / self.upper).mean()))

    @property
    def min_volume(self) -> float:
        return self.volume(self._lowest)

    @property
    def _lowest(self) -> Floats:
        return np.zeros((len(self.shares), 1)) + self.lower

    def mean_negative(self, ratios: Floats) -> float:
        """Return the mean of max(-B, 0). B may be negative under a design's own weight."""
        return float(weighted_mean(np.maximum(-ratios, 0).mean(axis=1), self.shares, self.comm))

    def step(
        self,
        variables: Floats,
        ratios: Floats,
        limit: Floats | float,
        max_volume: float,
        distance: Floats | None = None,
    ) -> Floats:
        """Return the new variables.

        Args:
            ratios: B of each variable, or any multiple of it.
            limit: The move limit as a share of the maximum, shape (cells, 1).
            max_volume: The largest `volume` of the result.
            distance: To each asymptote, as a share of the maximum. Default: they lie at zero.
        """
        move = limit * self.upper
        if self.volume(np.maximum(variables - move, self.lower)) > max_volume:
            variables = self._scaled_down(variables, max_volume)
        low = np.maximum(variables - move, self.lower)
        high = np.minimum(variables + move, self.upper)
        shift = SHIFT * self.mean_negative(ratios)
        ratios = np.maximum(ratios + shift, 0)
        mean = weighted_mean(ratios.mean(axis=1), self.shares, self.comm) or 1
        if distance is None:
            origin = np.zeros_like(variables)
            height = np.maximum(variables, MIN_HEIGHT * self.upper)
        else:
            origin = variables - (height := distance * self.upper)
            if self.volume(nearest := np.maximum(low, origin + height / 10)) <= max_volume:
                low = nearest
            else:
                origin, height = np.minimum(origin, low), np.maximum(height, variables - low)
        unscaled, rest = height * np.sqrt(ratios / mean), max_volume - self.volume(origin)
        most = float(MIN_MULTIPLIER + shift / mean) ** -0.5
        moved = origin + self._with_multiplier(unscaled, low - origin, high - origin, rest, most)
        return np.clip(moved, low, high)

    def _scaled_down(self, variables: Floats, max_volume: float) -> Floats:
        """Draw a design towards the lower bounds, where no step of it would meet the budget."""
        least = self.min_volume
        if max_volume <= least:
            return self._lowest
        share = (max_volume - least) / (self.volume(variables) - least)
        return self.lower + share * (variables - self.lower)

    def _with_multiplier(
        self, unscaled: Floats, low: Floats, high: Floats, max_volume: float, max_factor: float
    ) -> Floats:
        """Return clip(factor unscaled, low, high) for the factor 1 / sqrt(λ) that meets the volume.

        The volume is piecewise linear in the factor, so Newton's method speeds up the bisection.
        """
        below, above, factor = 0.0, max_factor, min(1.0, max_factor / 2)
        moved: Floats = np.clip(above * unscaled, low, high)
        if self.volume(moved) <= max_volume:
            return moved
        for _ in range(SEARCH_STEPS):
            moved = np.clip(scaled := factor * unscaled, low, high)
            excess = self.volume(moved) - max_volume
            if abs(excess) <= PRECISION:
                break
            below, above = (below, factor) if excess > 0 else (factor, above)
            slope = self.volume(unscaled * (moved == scaled))
            guess = factor - excess / slope if slope else 0.0
            factor = guess if below < guess < above else (below + above) / 2
        return moved
