"""Weighted statistics over the cells of all ranks. Only sums cross ranks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats
from orthotop.base.parallel import total


def weighted_mean(values: Floats, weights: Floats, comm: MPI.Comm) -> Floats:
    """Return the mean of each column, or zero where it has no weight. Collective.

    Args:
        values: One row for each owned cell.
        weights: Same shape.
    """
    return _averager(weights, comm)(values)


def _averager(weights: Floats, comm: MPI.Comm) -> Callable[[Floats], Floats]:
    # einsum adds up a few long columns several times as fast as sum does.
    weight = total(np.einsum("i...->...", weights), comm)
    divisor = np.where(weight > 0, weight, 1)
    return lambda values: total(np.einsum("i...,i...->...", values, weights), comm) / divisor


@dataclass(frozen=True)
class Distribution:
    """The mean and the population standard deviation of each H-variable."""

    mean: Floats
    spread: Floats
    noise: float

    def standard_scores(self, h: Floats) -> Floats:
        """Return (H - mean) / std, or zero for a variable whose spread is only noise."""
        return (h - self.mean) / np.where(self.spread > self.noise, self.spread, np.inf)


def distribution(h: Floats, weights: Floats, noise: float, comm: MPI.Comm) -> Distribution:
    """Return the statistics of each column of `h`. Collective.

    Args:
        h: H-variables of the owned cells, shape (cells, variables).
        weights: Cell volumes in mm³, zero where an entry takes no part; same shape.
        noise: A spread below this share of the largest mean |H| is only the solver's error.
    """
    mean_of = _averager(weights, comm)
    mean = mean_of(h)
    spread = np.sqrt(mean_of(np.square(h - mean)))
    # A variable that is pure noise has a tiny mean too, so its own mean is no yardstick.
    return Distribution(mean, spread, noise * mean_of(np.abs(h)).max())
