"""The mirrors and turns that some planes of symmetry give rise to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import EntryError
from orthotop.base.vectors import unit
from orthotop.case.regions import Plane

MOST_IMAGES = 120
ALIKE = 0.01
"""Two motions are the same within this, so that a normal may be typed to three digits."""


@dataclass(frozen=True)
class Motion:
    """x → turn x + shift, where `turn` may mirror."""

    turn: Floats
    shift: Floats

    @classmethod
    def across(cls, plane: Plane) -> Self:
        normal = unit(plane.normal)
        return cls(np.eye(3) - 2 * np.outer(normal, normal), 2 * (normal @ plane.point) * normal)

    def __call__(self, points: Floats) -> Floats:
        return points @ self.turn.T + self.shift

    def undone(self, points: Floats) -> Floats:
        return (points - self.shift) @ self.turn


def motions_of(planes: Sequence[Plane], middle: Floats, size: float) -> list[Motion]:
    """Return all that map a symmetric part onto itself, the one that does nothing first.

    Args:
        middle, size: Where the part is, and how large.

    Raises:
        EntryError: There is no end of them.
    """
    mirrors, motions = list(map(Motion.across, planes)), [Motion(np.eye(3), np.zeros(3))]

    def key(motion: Motion) -> Floats:
        return np.append(motion.turn, motion(middle) / size * 10)

    keys = [key(motions[0])]
    for known in motions:
        for mirror in mirrors:
            new = Motion(mirror.turn @ known.turn, mirror(known.shift))
            if np.abs(np.array(keys) - key(new)).max(axis=1).min() > ALIKE:
                motions.append(new)
                keys.append(key(new))
        if len(motions) > MOST_IMAGES:
            raise EntryError(
                "these planes mirror each other without end. They must share a point, and meet at "
                "180° over a whole number, such as 90°, 60° or 45°; no two may be parallel",
                *("part", "symmetry"),
            )
    return motions


def images_of(direction: Sequence[float], motions: Sequence[Motion], is_line: bool) -> list[Floats]:
    """Return a direction and its different images. A line is the same as its opposite."""
    images = [unit(direction)]
    for motion in motions:
        cosines = np.array(images) @ (image := motion.turn @ images[0])
        if (np.abs(cosines) if is_line else cosines).max() < 1 - ALIKE**2:
            images.append(image)
    return images
