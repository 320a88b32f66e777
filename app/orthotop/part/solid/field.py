"""The design as one smooth function of space, whose level set is the shape.

It is a cubic spline on a grid. Outside the design space it continues the nearest cell, so the
shape meets the space's faces squarely, and doesn't graze them.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats

BLUR = 0.7
"""The radius of the smoothing, in steps of the grid. The spline adds a little to it."""

MOST_NODES = 30e6
UNIFORM = 0.02
_RIM = 7


@dataclass(frozen=True)
class ShapeField:
    """Positive in the part. It falls by about 1 on the way out of a thick member."""

    origin: Floats
    step: float
    values: Floats

    @classmethod
    def of_cells(cls, centers: Floats, sizes: Floats, density: Floats, step: float) -> Self:
        """Return a smoothed density, scaled to run from 0 to 1. `sizes` are the cells' lengths."""
        lower, upper = (centers - sizes[:, None]).min(axis=0), (centers + sizes[:, None]).max(0)
        step = max(step, float((np.prod(upper - lower) / MOST_NODES) ** (1 / 3)))
        # Centred, so that a symmetric design stays so.
        shape = 2 * (np.ceil((upper - lower) / step / 2).astype(int) + _RIM)
        origin = (centers.min(axis=0) + centers.max(axis=0) - (shape - 1) * step) / 2
        tree, reach = KDTree(centers), sizes.max() + _RIM * step
        across = np.indices((1, *shape[1:])).reshape(3, -1).T
        is_uniform = np.ptp(density) < UNIFORM
        scaled = np.append((density - density.min()) / max(np.ptp(density), UNIFORM), 0)
        values = np.empty(shape)
        for layer, row in enumerate(values):
            nodes = origin + step * (across + np.array([layer, 0, 0]))
            gaps, nearest = tree.query(nodes, distance_upper_bound=reach)
            # Where any shape is as good as another, the core of the space is taken.
            row.flat = gaps < np.median(sizes) if is_uniform else scaled[nearest]
        radius = shape.min() / 8 if is_uniform else BLUR
        return cls(origin, step, ndimage.gaussian_filter(values, radius, mode="nearest"))

    def __call__(self, points: Floats) -> Floats:
        places = ((points - self.origin) / self.step).T
        return np.asarray(
            ndimage.map_coordinates(self.values, places, order=3, mode="nearest", prefilter=False)
        )

    def slopes(self, points: Floats, heights: Floats) -> Floats:
        tiny = 1e-5 * self.step
        return np.column_stack([self(points + tiny * axis) - heights for axis in np.eye(3)]) / tiny

    def nearest(self, points: Floats) -> Floats:
        """Take one step of Newton's method towards the surface, and no long one."""
        heights = self(points)
        slopes = self.slopes(points, heights)
        steepness = np.linalg.norm(slopes, axis=1) + 1e-12 / self.step
        ways = np.clip(heights / steepness, -self.step / 3, self.step / 3)
        return np.asarray(points - (ways / steepness)[:, None] * slopes)

    def above(self, level: float) -> Self:
        return replace(self, values=self.values - level)

    def raised(self, points: Floats, least: Floats) -> Self:
        """Return the field with smooth bumps, which lift some points to their least values."""
        field = self
        nodes = np.round((points - self.origin) / self.step).astype(int)
        nodes = nodes.clip(0, np.array(self.values.shape) - 1)
        for _ in range(20):
            lack = least - field(points)
            if not (is_low := lack > 0.1 * least).any():
                break
            points, least, nodes = points[is_low], least[is_low], nodes[is_low]
            lower = (nodes.min(axis=0) - _RIM).clip(0)
            window = tuple(map(slice, lower, nodes.max(axis=0) + _RIM))
            field = replace(field, values=field.values.copy())
            bumps = np.zeros_like(field.values[window])
            np.maximum.at(bumps, tuple((nodes - lower).T), lack[is_low])
            field.values[window] += 0.7 * ndimage.gaussian_filter(
                ndimage.maximum_filter(bumps, 3), 1.0
            )
        return field
