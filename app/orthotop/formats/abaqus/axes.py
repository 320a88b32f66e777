"""Local axes, as unit vectors along 1, 2 and 3 in the rows of a matrix."""

import numpy as np
import numpy.typing as npt

from orthotop.base.arrays import Floats
from orthotop.base.vectors import about_axis, unit
from orthotop.geometry.errors import MeshError


def rectangular(first: npt.ArrayLike, second: npt.ArrayLike) -> Floats:
    """Return the axes with the first along one vector and the second towards another."""
    first, second = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    third = np.cross(first, second)
    lengths = np.linalg.norm([first, second, third], axis=-1)
    if np.any(lengths[2] <= 1e-9 * lengths[0] * lengths[1]):
        raise MeshError("the points that define these axes lie on one line")
    return np.stack([unit(first), unit(np.cross(third, first)), unit(third)], axis=-2)


def cylindrical(start: Floats, end: Floats, points: Floats) -> Floats:
    """Return the radial, tangential and axial directions at each point, shape (points, 3, 3)."""
    if not np.linalg.norm(end - start):
        raise MeshError("the two points on the axis are the same")
    axis, radial = unit(end - start), about_axis(points, start, end - start)[1]
    # On the axis, the direction that CalculiX takes.
    lead = int(np.argmax(np.abs(axis) > 1e-10))
    across = np.eye(3)[(lead + 1) % 3] - np.eye(3)[lead] * axis[(lead + 1) % 3] / axis[lead]
    radial[np.linalg.norm(radial, axis=1) < 1e-10] = across
    return rectangular(radial, np.cross(axis, radial))


def axes_at(points: Floats, a: Floats, b: Floats, origin: Floats, is_round: bool) -> Floats:
    """Return the axes that a deck's points a and b define, shape (points, 3, 3)."""
    if is_round:
        return cylindrical(a, b, points)
    return np.tile(rectangular(a - origin, b - origin), (len(points), 1, 1))
