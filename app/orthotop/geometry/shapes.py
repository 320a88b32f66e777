"""The geometric shapes of regions: the distance to each, and the bounds that make it up."""

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from orthotop.base.arrays import Floats
from orthotop.base.vectors import about_axis, unit
from orthotop.case.regions import Box, Cylinder, Disc, Plane, Ring, Shape, Sphere

TOLERANCE = 1e-6
"""Points this close to a region count as inside it, as a share of the part's diagonal."""

Primitive = Plane | Disc | Ring | Box | Sphere | Cylinder


@dataclass(frozen=True)
class Bound:
    """The points at which one coordinate lies from `low` to `high`, in mm.

    The coordinate runs along the axis. In a round bound it is the distance from the axis, or from
    the origin if there is no axis.
    """

    origin: npt.ArrayLike
    axis: npt.ArrayLike | None
    low: float
    high: float
    is_round: bool = False

    @property
    def limits(self) -> list[tuple[float, int]]:
        """The coordinate at each of its surfaces, with 1 if the outside is above it, or else -1."""
        both = [(self.low, -1), (self.high, 1)]
        return [limit for limit in both if limit[0] > 0 or not self.is_round]

    def coordinates(self, points: Floats) -> Floats:
        """Return one for each point, of an array of any shape (..., 3)."""
        if self.is_round or self.axis is None:
            radii: Floats = np.linalg.norm(self._rays(points.reshape(-1, 3)), axis=1)
            return radii.reshape(points.shape[:-1])
        return np.asarray((points - np.asarray(self.origin)) @ unit(self.axis))

    def gradients(self, points: Floats) -> Floats:
        """Return the unit vectors along which the coordinate grows, shape (points, 3)."""
        if self.is_round or self.axis is None:
            rays = self._rays(points)
            return np.asarray(rays / np.linalg.norm(rays, axis=1, keepdims=True).clip(1e-300))
        return np.broadcast_to(unit(self.axis), points.shape)

    def gaps(self, points: Floats) -> Floats:
        """Return how far each point lies outside."""
        values = self.coordinates(points)
        return np.asarray(np.abs(values - values.clip(self.low, self.high)))

    def _rays(self, points: Floats) -> Floats:
        if self.axis is None:
            return np.asarray(points - np.asarray(self.origin))
        return about_axis(points, self.origin, self.axis)[1]


def primitive_of(leaf: Shape) -> Primitive:
    """Return the shape of a region that is no group, intersection or complement."""
    shape: Primitive = getattr(leaf, leaf.the_one_of(*Shape.model_fields))
    return shape


def shape_bounds(shape: Primitive) -> list[Bound]:
    """Return the bounds whose intersection is the shape. They meet at right angles."""
    match shape:
        case Plane():
            return [Bound(shape.point, shape.normal, 0, 0)]
        case Disc():
            return _tube(shape.center, shape.normal, 0, 0, shape.radius)
        case Ring():
            return _tube(shape.center, shape.normal, 0, shape.inner, shape.outer)
        case Cylinder():
            axis = np.subtract(shape.end, shape.start)
            return _tube(shape.start, axis, float(np.linalg.norm(axis)), 0, shape.radius)
        case Box():
            ranges = zip(np.eye(3), shape.min, shape.max, strict=True)
            return [Bound(np.zeros(3), axis, low, high) for axis, low, high in ranges]
        case Sphere():
            return [Bound(shape.center, None, 0, shape.radius, is_round=True)]


def distance(shape: Primitive, points: Floats) -> Floats:
    """Return the distances in mm, which are zero inside the shape, of points (..., 3)."""
    return np.asarray(np.sqrt(sum(bound.gaps(points) ** 2 for bound in shape_bounds(shape))))


def _tube(
    start: npt.ArrayLike, axis: npt.ArrayLike, length: float, inner: float, outer: float
) -> list[Bound]:
    return [Bound(start, axis, 0, length), Bound(start, axis, inner, outer, is_round=True)]
