"""The finite group of reflections and rotations that some planes of symmetry generate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import EntryError
from orthotop.base.vectors import unit
from orthotop.case.regions import Plane

MAX_ORDER = 120
"""The most elements that a group may have: those of an icosahedron's."""

TOLERANCE = 0.01
"""Two isometries are the same within this, so that a normal may be typed to three digits."""


@dataclass(frozen=True)
class Isometry:
    """x → matrix x + shift, where the matrix is orthogonal."""

    matrix: Floats
    shift: Floats

    @classmethod
    def reflection(cls, plane: Plane) -> Self:
        normal = unit(plane.normal)
        return cls(np.eye(3) - 2 * np.outer(normal, normal), 2 * (normal @ plane.point) * normal)

    def __call__(self, points: Floats) -> Floats:
        return points @ self.matrix.T + self.shift

    def inverse(self, points: Floats) -> Floats:
        return (points - self.shift) @ self.matrix


class SymmetryGroup(tuple[Isometry, ...]):
    """The isometries that map a symmetric part onto itself. The first is the identity."""

    @classmethod
    def of(cls, planes: Sequence[Plane], middle: Floats, size: float) -> Self:
        """Return the group that the reflections in some planes generate.

        Args:
            middle, size: Where the part is, and how large.

        Raises:
            EntryError: The group is infinite.
        """
        generators, elements = list(map(Isometry.reflection, planes)), list(NO_SYMMETRY)

        def key(isometry: Isometry) -> Floats:
            return np.append(isometry.matrix, isometry(middle) / size * 10)

        keys = [key(elements[0])]
        for known in elements:
            for generator in generators:
                new = Isometry(generator.matrix @ known.matrix, generator(known.shift))
                if np.abs(np.array(keys) - key(new)).max(axis=1).min() > TOLERANCE:
                    elements.append(new)
                    keys.append(key(new))
            if len(elements) > MAX_ORDER:
                raise EntryError(
                    "these planes mirror each other without end. They must share a point, and meet "
                    "at 180° over a whole number, such as 90°, 60° or 45°; no two may be parallel",
                    *("part", "symmetry"),
                )
        return cls(elements)

    def images(self, points: Floats) -> Floats:
        """Return the points under each isometry, shape (isometries, points, 3)."""
        return np.array([isometry(points) for isometry in self])

    def directions(self, direction: Sequence[float], is_line: bool) -> list[Floats]:
        """Return a direction and its distinct images. A line is the same as its opposite."""
        images = [unit(direction)]
        for isometry in self:
            cosines = np.array(images) @ (image := isometry.matrix @ images[0])
            if (np.abs(cosines) if is_line else cosines).max() < 1 - TOLERANCE**2:
                images.append(image)
        return images

    def round_axis(self, frame: Floats) -> tuple[Floats, int]:
        """Return a frame turned about its third axis into a plane, and how many hold that axis."""
        matrices = np.array([isometry.matrix for isometry in self])
        planes = matrices[(matrices @ frame[2] @ frame[2] > 0) & (np.linalg.det(matrices) < 0)]
        if not len(planes):
            return frame, 0
        cos, sin = frame[:2] @ planes[0] @ frame[0]
        half = np.arctan2(sin, cos) / 2
        first = np.cos(half) * frame[0] + np.sin(half) * frame[1]
        return np.array([first, np.cross(frame[2], first), frame[2]]), len(planes)


NO_SYMMETRY = SymmetryGroup([Isometry(np.eye(3), np.zeros(3))])
