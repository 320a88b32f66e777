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
from orthotop.base.errors import Tick

BLUR, REACH = 1.1, 3.0
"""In steps of the grid: the radius of the smoothing, and that over which material is counted."""

LOSS = 0.12
"""The smoothing may take this share of the material round any place, and no more."""

UNIFORM = 0.02
"""A design that varies by less than this has no shape of its own."""

MOST_NODES = 20e6
_RIM = 7


@dataclass(frozen=True)
class CellDesign:
    """The cells of a design that aren't kept as a void.

    Attributes:
        sizes: The side of the cube that each stands for, in mm.
        smooth: The field whose level set the density is, which knows where a cell is cut.
    """

    centers: Floats
    sizes: Floats
    density: Floats
    smooth: Floats

    @property
    def size(self) -> float:
        """That of a typical solid cell."""
        return _quantile(self.sizes, 0.5, self.density * self.sizes**3)

    @property
    def level(self) -> float:
        share = np.average(self.density, weights=self.sizes**3)
        return _quantile(self.smooth, float(np.clip(1 - share, 0, 1)), self.sizes**3)


@dataclass(frozen=True)
class LevelSet:
    """Positive in the part. It falls by about 1 on the way out of a thick member.

    Attributes:
        frame: The grid's axes as rows, along which `origin` is measured, if they aren't x, y and z.
    """

    origin: Floats
    step: float
    values: Floats
    frame: Floats | None = None

    @classmethod
    def of(cls, design: CellDesign, step: float, tick: Tick, frame: Floats | None = None) -> Self:
        """Return the design's field, which runs from about 0 to 1."""
        centers = design.centers if frame is None else design.centers @ frame.T
        lower, upper = centers.min(axis=0), centers.max(axis=0)
        spans = upper - lower + 2 * design.sizes.max()
        step = max(step, float(np.cbrt(spans.prod() / MOST_NODES)))
        # Centred, so that a symmetric design stays so.
        shape = 2 * (np.ceil(spans / step / 2).astype(int) + _RIM)
        origin = (lower + upper - (shape - 1) * step) / 2
        tree, across = KDTree(centers), np.indices((1, *shape[1:])).reshape(3, -1).T
        nearest = np.empty(shape, dtype=np.int32)
        is_uniform = np.ptp(design.smooth) < UNIFORM
        reach = design.size if is_uniform else design.sizes.max() + _RIM * step
        for layer, row in enumerate(nearest):
            tick()
            nodes = origin + step * (across + np.array([layer, 0, 0]))
            row.flat = tree.query(nodes, distance_upper_bound=reach)[1]
        if is_uniform:  # any shape is as good as another, so take the core of the space
            core = _blurred((nearest < tree.n).astype(float), shape.min() / 8)
            return cls(origin, step, core / core.max(), frame)
        smooth, density = (np.append(n, 0)[nearest] for n in (design.smooth, design.density))
        values = _with_thin_members(_blurred(smooth, BLUR) - design.level, density, tick)
        values = (values + design.level - design.smooth.min()) / np.ptp(design.smooth)
        return cls(origin, step, values, frame)

    def places(self, points: Floats) -> Floats:
        """Return where points are on the grid, in steps."""
        return ((points if self.frame is None else points @ self.frame.T) - self.origin) / self.step

    def nodes(self) -> Floats:
        """Return the points of the grid, in its shape."""
        nodes = self.origin + self.step * np.moveaxis(np.indices(self.values.shape), 0, -1)
        return nodes if self.frame is None else nodes @ self.frame

    def halved(self) -> Self:
        """Return the same spline on a grid of half the step."""
        values = self.values
        for axis in range(3):
            old = np.moveaxis(values, axis, 0)
            new = np.empty((2 * len(old) - 1, *old.shape[1:]))
            new[::2], new[1::2] = old, (old[:-1] + old[1:]) / 2
            new[2:-2:2] = (old[:-2] + 6 * old[1:-1] + old[2:]) / 8
            values = np.moveaxis(new, 0, axis)
        return replace(self, step=self.step / 2, values=np.ascontiguousarray(values))

    def __call__(self, points: Floats) -> Floats:
        places = self.places(points).T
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

    def holding(self, level: float, points: Floats, least: Floats) -> Self:
        """Return the field above a level, with some points lifted to their least values."""
        return self.above(level).raised(points, least)

    def raised(self, points: Floats, least: Floats) -> Self:
        """Return the field with smooth bumps, which lift some points to their least values."""
        field = self
        nodes = np.round(self.places(points)).astype(int)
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
            field.values[window] += 0.7 * _blurred(ndimage.maximum_filter(bumps, 3), BLUR)
        return field


def _with_thin_members(heights: Floats, density: Floats, tick: Tick) -> Floats:
    """Raise a field, broadly, wherever much less lies above 0 than the design has there."""
    wanted = (1 - LOSS) * _blurred(density, REACH)
    for _ in range(20):
        tick()
        slopes = np.sqrt(sum(slope**2 for slope in np.gradient(heights))) + 1e-3
        lack = np.maximum(wanted - _blurred(np.clip(heights / slopes + 0.5, 0, 1), REACH), 0)
        if lack.max() < 0.003:
            break
        heights = heights + 0.7 * _blurred(lack, BLUR)
    return heights


def _blurred(values: Floats, radius: float) -> Floats:
    return np.asarray(ndimage.gaussian_filter(values, radius, mode="nearest"))


def _quantile(values: Floats, share: float, weights: Floats) -> float:
    return float(np.quantile(values, share, weights=weights + 1e-300, method="inverted_cdf"))
