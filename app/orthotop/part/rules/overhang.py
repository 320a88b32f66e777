"""The overhang rule on a part: its step on the level set, and its measure on the surface.

The step is Langelaar's filter (2016) again, with an exact minimum and maximum.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from orthotop.base.arrays import Floats, Mask
from orthotop.base.errors import Tick
from orthotop.base.vectors import unit
from orthotop.case.part import Overhang
from orthotop.geometry.level_set import LevelSet
from orthotop.geometry.overhang import chamfers_under, is_overhanging, ridge_distances, steeper
from orthotop.geometry.surface import Surface
from orthotop.geometry.sweeps import sweep_along
from orthotop.geometry.triangles import area_vectors, areas
from orthotop.part.rules.grid import HALO, film_deficit

RAYS, MAX_RINGS = 16, 4
"""A disc is sampled along so many radii, at up to so many places on each."""

MARGIN = 3.0
"""In degrees. The field is this much steeper than the rule, since its facets tilt a little."""

BACKGROUND = 0.3
"""How far below zero `required_field` is, away from its points."""

CHAMFER_GRADIENT, CHAMFER_MAX = 0.1, 0.3
"""Of the field in a chamfer: its rise with each step, and where that ends."""


MIN_CURVATURE = 0.008
"""The least second difference of the field across a member. A ripple on a wide face has less."""


def required_field(field: LevelSet, points: Floats, least: Floats) -> LevelSet:
    """Return a field that is positive only round some points, which must stay in the part."""
    bumps = replace(field, values=np.full_like(field.values, -BACKGROUND)).raised(points, least)
    return replace(field, values=np.clip(field.values, -BACKGROUND, bumps.values))


def enforce(
    field: LevelSet,
    near: Mask,
    required: LevelSet,
    directions: Sequence[Floats],
    angle: float,
    middle: Floats,
    cell: float,
    tick: Tick,
) -> LevelSet:
    """Return the field without overhangs, and with chamfers under what is `required`.

    Args:
        middle, cell: Of the design mesh, so that the chamfers lie where the design has them.
    """
    for direction in directions:
        tick()
        ridges = ridge_distances(field.nodes() - middle, direction, cell) / field.step
        field = sweep_along(
            direction, partial(_supported, angle=angle), field, near, required.values, ridges
        )
    # The spline must pass through these values, or it would round them again.
    return replace(field, values=ndimage.spline_filter(field.values, mode="nearest"))


def share(surface: Surface, rule: Overhang, plate: float | None) -> float:
    """Return the share of the area that overhangs."""
    sizes = areas(surface.points[surface.triangles])
    return float(sizes @ marks(surface, rule, plate) / sizes.sum())


def marks(surface: Surface, rule: Overhang, plate: float | None) -> Mask:
    """Return the triangles that overhang. By default the plate is under the lowest point."""
    up, corners = unit(rule.direction), surface.points[surface.triangles]
    heights = corners @ up
    lowest = heights.min() if plate is None else plate
    return is_overhanging(unit(area_vectors(corners)), heights.max(axis=1), up, rule.angle, lowest)


def _supported(
    values: Floats, near: Mask, required: Floats, ridges: Floats, angle: float
) -> Floats:
    """From the bottom up, lower each node to the maximum of a disc in the layer below.

    That makes a rounded ridge or chamfer sharp again. It spares the crest of each member, so
    a lack of support doesn't spread upwards.

    Args:
        required: The values of `required_field`.
        ridges: As `chamfers_under` takes them.
    """
    radius = min(1 / np.tan(np.radians(steeper(angle, MARGIN))), max(values.shape))
    inner = ndimage.minimum_filter(near, (1, 2 * HALO + 3, 2 * HALO + 3))
    chamfers = chamfers_under(required > 0, near, inner, ridges, radius)
    chamfers = ndimage.gaussian_filter(chamfers, (0, 0.7, 0.7))
    floor = np.maximum(
        np.minimum(CHAMFER_GRADIENT * (chamfers + 0.5), CHAMFER_MAX),
        np.where(required > -BACKGROUND / 2, required, -1),
    )
    values = np.maximum(values, floor)
    printed = values.copy()
    for n in np.flatnonzero((near[:-2] & near[1:-1]).any(axis=(1, 2))) + 1:
        is_spared = _is_crest(values[n]) | (values[n + 1] <= values[n]) | (near[n] & ~near[n - 1])
        support = np.maximum(_disc_maximum(printed[n - 1], radius), floor[n])
        np.minimum(values[n], support, out=printed[n], where=~is_spared)
    # A film carries nothing, and its two faces would cross when they are meshed.
    return np.asarray(
        np.maximum(printed - ndimage.gaussian_filter(film_deficit(printed), 1), floor)
    )


def _is_crest(layer: Floats) -> Mask:
    """Return the crests of a layer: it peaks along the axis along which it bends the most."""
    padded = np.pad(layer, 1, mode="edge")
    pairs = (padded[:-2, 1:-1], padded[2:, 1:-1]), (padded[1:-1, :-2], padded[1:-1, 2:])
    peaks, bends = layer >= np.max(pairs, axis=1) - 1e-9, 2 * layer - np.sum(pairs, axis=1)
    return np.asarray((peaks & (bends > np.abs(bends[::-1]) * 0.99 + MIN_CURVATURE)).any(axis=0))


def _disc_maximum(layer: Floats, radius: float) -> Floats:
    """Return the maximum of a disc round each node of a layer."""
    rim, (rows, columns) = int(radius) + 2, layer.shape
    padded, maximum = np.pad(layer, rim, mode="edge"), layer.copy()
    rings = np.linspace(radius, 0, min(int(np.ceil(radius)), MAX_RINGS), endpoint=False)
    for offset in np.outer(rings, np.exp(2j * np.pi * np.arange(RAYS) / RAYS)).ravel():
        (i, down), (j, across) = divmod(offset.real + rim, 1), divmod(offset.imag + rim, 1)
        window = padded[int(i) : int(i) + rows + 1, int(j) : int(j) + columns + 1]
        lines = window[:-1] + down * np.diff(window, axis=0)
        np.maximum(maximum, lines[:, :-1] + across * np.diff(lines), out=maximum)
    return maximum
