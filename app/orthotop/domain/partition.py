"""Sharing out cells among ranks, by recursive coordinate bisection.

Unlike a graph partitioner, it gives the same answer in every run and with every DOLFINx build,
and it copes with fewer cells than ranks.
"""

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats, LocalIndices
from orthotop.base.parallel import reduced, total

BINS = 1024


def owners_of(points: Floats, comm: MPI.Comm) -> LocalIndices:
    """Return a rank for each of this rank's points, so that neighbours go together. Collective."""
    # A team is a run of ranks, named by its first one, with the points that it has yet to share.
    owners = np.zeros(len(points), dtype=np.int32)
    teams = {0: comm.size}
    while splitting := {first: size for first, size in teams.items() if size > 1}:
        members = [np.flatnonzero(owners == first) for first in splitting]
        bins = _bins([points[own] for own in members], comm)
        counts = total([np.bincount(own, minlength=BINS) for own in bins], comm).cumsum(axis=1)
        for n, (first, size) in enumerate(splitting.items()):
            half = size // 2
            last_bin = np.abs(counts[n] - counts[n, -1] * half / size).argmin()
            owners[members[n][bins[n] > last_bin]] = first + half
            teams |= {first: half, first + half: size - half}
    return owners


def _bins(clouds: list[Floats], comm: MPI.Comm) -> list[LocalIndices]:
    """Return the place of each point along the longest side of its cloud."""
    extremes = [[cloud.min(0, initial=np.inf), -cloud.max(0, initial=-np.inf)] for cloud in clouds]
    bins = []
    for cloud, (low, minus_high) in zip(clouds, reduced(extremes, MPI.MIN, comm), strict=True):
        sides = -minus_high - low
        axis = sides.argmax()
        shares = (cloud[:, axis] - low[axis]) / (sides[axis] or 1)
        bins.append(np.minimum(shares * BINS, BINS - 1).astype(np.int32))
    return bins
