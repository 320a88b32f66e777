"""Where the lines through the centres of a grid's cubes cross a closed surface."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask

NUDGE = np.array([1.2345e-7, 2.7183e-7, 3.1416e-7])
"""Of a cube. It keeps the lines off the surface's edges and the centres off its faces."""


@dataclass(frozen=True)
class Crossings:
    """Those of the lines along one axis, line by line and in order along each.

    Lengths are in cubes, and the centre of cube (i, j, k) is at (i, j, k).

    Attributes:
        points: Shape (crossings, 3).
        is_exit: Whether the line leaves the part there.
    """

    axis: int
    shape: tuple[int, ...]
    points: Floats
    triangles: GlobalIndices
    is_exit: Mask

    @classmethod
    def of(cls, corners: Floats, axis: int, shape: tuple[int, ...]) -> Self:
        """Take triangles of shape (triangles, 3, 3), which must lie within the grid."""
        a, b = (axis + 1) % 3, (axis + 2) % 3
        corners = corners + NUDGE
        triangles, rows = _whole_numbers(corners[..., a].min(axis=1), corners[..., a].max(axis=1))
        # Each row's plane cuts two sides. Both triangles at a side get the very same point.
        starts = corners[triangles]
        ends = np.roll(starts, -1, axis=1)
        is_rising = starts[..., a] < ends[..., a]
        low, high = (np.where(is_rising[..., None], *p) for p in ((starts, ends), (ends, starts)))
        is_cut = (low[..., a] <= rows[:, None]) & (rows[:, None] < high[..., a])
        cuts = []
        for side in (is_cut & is_rising, is_cut & ~is_rising):
            share = (rows - low[side][:, a]) / (high[side][:, a] - low[side][:, a])
            cuts.append(low[side] + share[:, None] * (high[side] - low[side]))
        first, last = cuts[0][:, b], cuts[1][:, b]
        spans, columns = _whole_numbers(np.minimum(first, last), np.maximum(first, last))
        share = (columns - first[spans]) / (last - first)[spans]
        points = np.empty((len(spans), 3))
        points[:, a], points[:, b] = rows[spans], columns
        points[:, axis] = cuts[0][spans, axis] + share * (cuts[1] - cuts[0])[spans, axis]
        order = np.argsort(_distance(points, axis, shape))
        return cls(
            axis, shape, points[order], triangles[spans][order], (first < last)[spans][order]
        )

    def enclosed(self) -> Mask:
        """Return which cubes have their centres in the part."""
        beyond = np.rint(self.points).astype(int)
        beyond[:, self.axis] = np.ceil(self.points[:, self.axis])
        changes = np.zeros(self.shape, dtype=np.int8)
        np.add.at(changes, tuple(beyond.T), np.where(self.is_exit, -1, 1).astype(np.int8))
        return np.asarray(changes.cumsum(axis=self.axis, dtype=np.int8) > 0)

    def chords(self) -> tuple[GlobalIndices, GlobalIndices]:
        """Return the crossings at which the lines enter the part, and those where they leave."""
        entries = np.flatnonzero(~self.is_exit[:-1] & self.is_exit[1:])
        steps = np.delete(self.points[entries + 1] - self.points[entries], self.axis, axis=1)
        entries = entries[~steps.any(axis=1)]
        return entries, entries + 1

    def nearest(self, points: Floats, is_exit: bool) -> GlobalIndices:
        """Return the next exit or entry on each point's line, or -1 if none is within a cube."""
        kind = np.flatnonzero(self.is_exit == is_exit)
        if not len(kind):
            return np.full(len(points), -1)
        known, wanted = (_distance(p, self.axis, self.shape) for p in (self.points[kind], points))
        best = np.searchsorted((known[1:] + known[:-1]) / 2, wanted)
        return np.where(np.abs(known[best] - wanted) <= 1, kind[best], -1)


def _whole_numbers(low: Floats, high: Floats) -> tuple[GlobalIndices, Floats]:
    """Return the range of each whole number with low <= number < high, and that number."""
    counts = (np.ceil(high) - np.ceil(low)).astype(int)
    ranges = np.repeat(np.arange(len(low)), counts)
    return ranges, (np.ceil(low) - counts.cumsum() + counts)[ranges] + np.arange(len(ranges))


def _distance(points: Floats, axis: int, shape: tuple[int, ...]) -> Floats:
    """Return how far along points are, if the lines are laid end to end with gaps between."""
    a, b = (axis + 1) % 3, (axis + 2) % 3
    return np.asarray(
        (points[:, a] * shape[b] + points[:, b]) * (shape[axis] + 4) + points[:, axis]
    )
