"""The distance from points to each geometric shape, which is zero inside it."""

import numpy as np
import numpy.typing as npt

from orthotop.base.arrays import Floats
from orthotop.base.vectors import about_axis
from orthotop.case.regions import Box, Cylinder, Disc, Plane, Ring, Sphere

Primitive = Plane | Disc | Ring | Box | Sphere | Cylinder


def distance(shape: Primitive, points: Floats) -> Floats:
    """Return the distances in mm, shape (points,)."""
    match shape:
        case Plane():
            return np.abs(about_axis(points, shape.point, shape.normal)[0])
        case Disc():
            return _to_tube(points, shape.center, shape.normal, 0, 0, shape.radius)
        case Ring():
            return _to_tube(points, shape.center, shape.normal, 0, shape.inner, shape.outer)
        case Cylinder():
            axis = np.subtract(shape.end, shape.start)
            return _to_tube(points, shape.start, axis, float(np.linalg.norm(axis)), 0, shape.radius)
        case Box():
            return _lengths(_beyond(points, shape.min, shape.max))
        case Sphere():
            return _beyond(_lengths(points - shape.center), 0, shape.radius)


def _to_tube(
    points: Floats,
    start: npt.ArrayLike,
    axis: npt.ArrayLike,
    length: float,
    inner: float,
    outer: float,
) -> Floats:
    along, across = about_axis(points, start, axis)
    return np.hypot(_beyond(along, 0, length), _beyond(_lengths(across), inner, outer))


def _beyond(values: Floats, low: npt.ArrayLike, high: npt.ArrayLike) -> Floats:
    return np.asarray(np.abs(values - np.clip(values, np.asarray(low), np.asarray(high))))


def _lengths(vectors: Floats) -> Floats:
    return np.asarray(np.linalg.norm(vectors, axis=1))
