"""The planes, tubes and spheres that bound the shapes of a region."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.case.regions import Disc, Plane, Ring
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.shapes import Bound, Primitive, distance, shape_bounds
from orthotop.geometry.surface import Surface


@dataclass(frozen=True)
class Border:
    """One smooth surface.

    Attributes:
        shape: The one that it bounds, if it reaches beyond that.
        measure: Gives the signed distance of points from it, and the unit normals there.
        radius: Infinite for a plane.
        reach: No point that is further from it than this is moved onto it, in mm.
    """

    shape: Primitive | None
    measure: Callable[[Floats], tuple[Floats, Floats]]
    radius: float = np.inf
    reach: float = np.inf

    def heights(self, points: Floats) -> Floats:
        return self.measure(points)[0]

    def gaps(self, points: Floats) -> Floats:
        """Return roughly how far points are from where it bounds its shape."""
        gaps = np.abs(self.heights(points))
        return np.maximum(gaps, distance(self.shape, points)) if self.shape else gaps

    def nearest(self, points: Floats) -> Floats:
        heights, normals = self.measure(points)
        return points - heights[:, None] * normals


def borders_of(shape: Primitive, width: float = np.inf) -> list[Border]:
    """Return none for the plane of a flat shape, since that selects only what lies in it.

    Args:
        width: Of what the shape selects, in mm. Its borders must not take each other's points.
    """
    bounds = shape_bounds(shape)
    bounds = bounds[1:] if isinstance(shape, Plane | Disc | Ring) else bounds
    bounds.sort(key=lambda bound: not bound.is_round)
    return [_border(shape, bound, level, width) for bound in bounds for level, _ in bound.limits]


def border_of_layer(face: Surface, depth: float) -> Border:
    """Return the surface that is a depth away from a face."""
    tree = SurfaceTree(face)

    def measure(points: Floats) -> tuple[Floats, Floats]:
        gaps, _, feet = tree.nearest(points)
        return gaps - depth, (points - feet) / np.maximum(gaps, 1e-300)[:, None]

    return Border(None, measure)


def _border(shape: Primitive, bound: Bound, level: float, width: float) -> Border:
    def measure(points: Floats) -> tuple[Floats, Floats]:
        return bound.coordinates(points) - level, bound.gradients(points)

    if not bound.is_round:
        return Border(shape, measure, reach=width / 8)
    return Border(shape, measure, level, (bound.high - bound.low) / 2)
