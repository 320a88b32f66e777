"""Weighted statistics over the cells of all ranks. Only sums cross ranks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from orthotop.arrays import Floats

if TYPE_CHECKING:
    from mpi4py import MPI


def weighted_mean(values: Floats, weights: Floats, comm: MPI.Comm) -> Floats:
    """Return the mean of each column, or zero where it has no weight. Collective.

    Args:
        values: One row for each owned cell.
        weights: Same shape.
    """
    local = np.array([np.einsum("i...,i...->...", values, weights), weights.sum(axis=0)])
    sums = np.empty_like(local)
    comm.Allreduce(local, sums)
    total, weight = sums
    return np.asarray(total / np.where(weight > 0, weight, 1))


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
    mean = weighted_mean(h, weights, comm)
    spread = np.sqrt(weighted_mean((h - mean) ** 2, weights, comm))
    # A variable that is pure noise has a tiny mean too, so its own mean is no yardstick.
    return Distribution(mean, spread, noise * weighted_mean(np.abs(h), weights, comm).max())
