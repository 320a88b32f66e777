"""Ray casting: where a raster of parallel lines, along any direction, crosses a closed surface."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.vectors import frame_along, unit
from orthotop.geometry.rays import Crossings
from orthotop.geometry.triangles import area_vectors, diagonal_of

LINES = 300
"""About this many lines squared meet the surface."""

SLANT = 0.4
"""In radians. The rows of lines are turned by this, so that none runs along a wall."""

TOUCHING = 1e-6
"""A gap below this share of the surface's diagonal is none."""


@dataclass(frozen=True)
class ScanLines:
    """The crossings, line by line and in order along each.

    Attributes:
        frame: The direction, and the raster's two axes, as rows.
        numbers: Of each crossing's line, in a grid of the `shape` that is `step` mm wide.
        points: The crossings in that frame, in mm.
        gaps: The exits after which the line enters the part again.
    """

    frame: Floats
    origin: Floats
    step: float
    shape: tuple[int, ...]
    numbers: GlobalIndices
    points: Floats
    is_exit: Mask
    triangles: GlobalIndices
    gaps: GlobalIndices

    @classmethod
    def of(cls, corners: Floats, direction: Sequence[float]) -> Self:
        """Take triangles that face outwards, shape (triangles, 3, 3)."""
        frame = frame_along(unit(direction))
        frame = frame_along(frame[0], np.cos(SLANT) * frame[1] + np.sin(SLANT) * frame[2])
        local = corners @ frame.T
        spans = np.ptp(local, axis=(0, 1))
        # A thin plate on edge fills little of its box, but its faces' shadows tell how much.
        shadow = np.abs(area_vectors(corners) @ frame[0]).sum() / 2
        step = float(np.sqrt(min(shadow, spans[1] * spans[2]))) / LINES
        origin, shape = local.min(axis=(0, 1)) - step / 2, tuple((spans / step).astype(int) + 3)
        found = Crossings.of((local - origin) / step, 0, shape)
        numbers = np.rint(found.points[:, 1] * shape[2] + found.points[:, 2]).astype(np.int64)
        points = origin + step * found.points
        is_gap = found.is_exit[:-1] & (np.diff(numbers) == 0)
        is_gap &= np.diff(points[:, 0]) > TOUCHING * diagonal_of(corners.reshape(-1, 3))
        crossings = numbers, points, found.is_exit, found.triangles
        return cls(frame, origin, step, shape, *crossings, np.flatnonzero(is_gap))

    @property
    def heights(self) -> Floats:
        """Of the crossings along the direction, in mm."""
        return self.points[:, 0]

    def share(self, crossings: GlobalIndices) -> float:
        """Return the share of the lines through the surface that have any of some crossings."""
        return len(np.unique(self.numbers[crossings])) / max(len(np.unique(self.numbers)), 1)
