"""The images that `part.symmetry` gives to points and bodies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from manifold3d import Manifold

from orthotop.base.arrays import Floats
from orthotop.optimization.rules.mirrors import Motion


@dataclass(frozen=True)
class Mirrors:
    """Each image of a point x is `turn @ x + shift`. The first is the point itself."""

    turns: Floats
    shifts: Floats

    @classmethod
    def of(cls, motions: Sequence[Motion]) -> Self:
        return cls(np.array([m.turn for m in motions]), np.array([m.shift for m in motions]))

    def others(self, body: Manifold) -> list[Manifold]:
        """Return a body's images but the first."""
        return [body.transform(each) for each in np.dstack([self.turns, self.shifts])[1:]]

    def images(self, points: Floats) -> Floats:
        """Return shape (images, points, 3)."""
        return np.asarray(points @ self.turns.mT + self.shifts[:, None])

    def round_axis(self, frame: Floats) -> tuple[Floats, int]:
        """Return a frame turned about its third axis into a plane, and how many hold that axis."""
        is_upright = self.turns @ frame[2] @ frame[2] > 0
        planes = self.turns[is_upright & (np.linalg.det(self.turns) < 0)]
        if not len(planes):
            return frame, 0
        cos, sin = frame[:2] @ planes[0] @ frame[0]
        half = np.arctan2(sin, cos) / 2
        first = np.cos(half) * frame[0] + np.sin(half) * frame[1]
        return np.array([first, np.cross(frame[2], first), frame[2]]), len(planes)


NO_MIRRORS = Mirrors(np.eye(3)[None], np.zeros((1, 3)))
