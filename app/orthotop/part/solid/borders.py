"""The planes, tubes and spheres that bound the shapes of a region."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from orthotop.base.arrays import Floats
from orthotop.base.vectors import about_axis, unit
from orthotop.case.regions import Box, Cylinder, Disc, Plane, Ring, Sphere
from orthotop.domain.shapes import Primitive, distance
from orthotop.formats.cad.stl.nearest import Nearest
from orthotop.formats.surface import Surface


@dataclass(frozen=True)
class Border:
    """One smooth surface.

    Attributes:
        shape: The one that it bounds, if it reaches beyond that.
        measure: Gives the signed distance of points from it, and the unit normals there.
        radius: Infinite for a plane.
    """

    shape: Primitive | None
    measure: Callable[[Floats], tuple[Floats, Floats]]
    radius: float = np.inf

    def heights(self, points: Floats) -> Floats:
        return self.measure(points)[0]

    def gaps(self, points: Floats) -> Floats:
        """Return roughly how far points are from where it bounds its shape."""
        gaps = np.abs(self.heights(points))
        return np.maximum(gaps, distance(self.shape, points)) if self.shape else gaps

    def nearest(self, points: Floats) -> Floats:
        heights, normals = self.measure(points)
        return points - heights[:, None] * normals


def borders_of(shape: Primitive) -> list[Border]:
    """Return none for a plane, since that selects only what lies in it."""
    match shape:
        case Plane():
            return []
        case Disc():
            return _round(shape, shape.center, shape.normal, shape.radius)
        case Ring():
            return _round(shape, shape.center, shape.normal, shape.inner, shape.outer)
        case Sphere():
            return _round(shape, shape.center, None, shape.radius)
        case Cylinder():
            axis = np.subtract(shape.end, shape.start)
            ends = [_flat(shape, point, axis) for point in (shape.start, shape.end)]
            return _round(shape, shape.start, axis, shape.radius) + ends
        case Box():
            corners = shape.min, shape.max
            return [_flat(shape, corner, axis) for axis in np.eye(3) for corner in corners]


def border_of_layer(face: Surface, depth: float) -> Border:
    """Return the surface that is a depth away from a face."""
    nearest = Nearest(face)

    def measure(points: Floats) -> tuple[Floats, Floats]:
        gaps, _, feet = nearest(points)
        return gaps - depth, (points - feet) / np.maximum(gaps, 1e-300)[:, None]

    return Border(None, measure)


def _flat(shape: Primitive, point: npt.ArrayLike, normal: npt.ArrayLike) -> Border:
    def measure(points: Floats) -> tuple[Floats, Floats]:
        return about_axis(points, point, normal)[0], np.broadcast_to(unit(normal), points.shape)

    return Border(shape, measure)


def _round(
    shape: Primitive, center: npt.ArrayLike, axis: npt.ArrayLike | None, *radii: float
) -> list[Border]:
    def border(radius: float) -> Border:
        def measure(points: Floats) -> tuple[Floats, Floats]:
            rays = (
                points - np.asarray(center) if axis is None else about_axis(points, center, axis)[1]
            )
            lengths = np.linalg.norm(rays, axis=1)
            return lengths - radius, rays / np.maximum(lengths, 1e-300)[:, None]

        return Border(shape, measure, radius)

    return [border(radius) for radius in radii if radius > 0]
