"""The overhang rule and the draw rule on the grid of a part's field.

A sweep takes arrays whose first axis runs along its direction. `near` has the nodes that count.
"""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from orthotop.base.arrays import Floats, Mask
from orthotop.base.vectors import frame_along
from orthotop.geometry.level_set import LevelSet
from orthotop.geometry.overhang import keels_under
from orthotop.optimization.rules.overhang import steeper

WAYS, MOST_RINGS = 16, 4
"""A disc is sampled along so many radii, at up to so many places on each."""

MARGIN = 3.0
"""In degrees. The field is this much steeper than the rule, since its facets tilt a little."""

BARE = 0.3
"""How far below its level the field of what must stay is, away from that."""

SLOPE, HIGHEST = 0.1, 0.3
"""Of the field in a keel: its rise with each step, and where that ends."""

FAINT, WINDOW = 0.1, 5
"""Where the field stays below this in a cube of so many nodes, only a film is left of a member."""

REACH = 2
"""How many nodes beyond the stock count as `near`."""

CREST = 0.008
"""The least second difference of the field across a member. A ripple on a wide face has less."""


def along(direction: Floats, sweep: Callable[..., Floats], field: LevelSet, *more: Any) -> LevelSet:
    """Return a field after a sweep, which gets its values and `more` arrays of the same grid."""
    cosines = direction if field.frame is None else field.frame @ direction
    grids, shape = (field.values, *more), field.values.shape
    if abs(cosines[axis := int(np.abs(cosines).argmax())]) > 1 - 1e-6:
        way = int(np.sign(cosines[axis]))
        swept = sweep(*(np.ascontiguousarray(np.moveaxis(g, axis, 0)[::way]) for g in grids))
        return replace(field, values=np.ascontiguousarray(np.moveaxis(swept[::way], 0, axis)))
    turn = frame_along(cosines)
    box = np.array(list(itertools.product(*((0, n) for n in shape)))) @ turn.T
    lower, counts = box.min(axis=0), tuple(np.ceil(np.ptp(box, axis=0)).astype(int) + 1)
    turning = partial(ndimage.affine_transform, matrix=turn.T, offset=lower @ turn, mode="nearest")
    turned = [turning(g, output_shape=counts, order=int(g.dtype != bool)) for g in grids]
    change = ndimage.affine_transform(sweep(*turned) - turned[0], turn, -lower, shape, order=1)
    return replace(field, values=field.values + change)


def filled(values: Floats, near: Mask) -> Floats:
    """Fill each line in between its peaks. A film is made thicker, since it would mesh as holes."""
    values = _between_peaks(values, near)
    lack = np.clip(FAINT - ndimage.maximum_filter(values, WINDOW), 0, FAINT) * (values > 0)
    rise = ndimage.gaussian_filter(ndimage.maximum_filter(lack * near, WINDOW), 1)
    return _between_peaks(values + rise, near)


def _between_peaks(values: Floats, near: Mask) -> Floats:
    """Raise each node to the lower of the highest before it and the highest behind it."""
    counted = np.where(near, values, -np.inf)
    before, behind = np.maximum.accumulate(counted), np.maximum.accumulate(counted[::-1])[::-1]
    return np.asarray(np.maximum(values, np.minimum(before, behind)))


def supported(values: Floats, near: Mask, cores: Floats, ridges: Floats, angle: float) -> Floats:
    """From the bottom up, lower each node to the most of a disc in the layer below.

    That makes a rounded ridge or keel sharp again. It spares the spine of each member, so a want
    of support doesn't spread upwards.

    Args:
        cores: The field of what must stay. That gets keels.
        ridges: As `keels_under` takes them.
    """
    radius = min(1 / np.tan(np.radians(steeper(angle, MARGIN))), max(values.shape))
    inner = ndimage.minimum_filter(near, (1, 2 * REACH + 3, 2 * REACH + 3))
    keels = keels_under(cores > 0, near, inner, ridges, radius)
    keels = ndimage.gaussian_filter(keels, (0, 0.7, 0.7))
    floor = np.maximum(
        np.minimum(SLOPE * (keels + 0.5), HIGHEST), np.where(cores > -BARE / 2, cores, -1)
    )
    values = np.maximum(values, floor)
    printed = values.copy()
    for n in np.flatnonzero((near[:-2] & near[1:-1]).any(axis=(1, 2))) + 1:
        is_spared = _is_spine(values[n]) | (values[n + 1] <= values[n]) | (near[n] & ~near[n - 1])
        support = np.maximum(_most_within(printed[n - 1], radius), floor[n])
        np.minimum(values[n], support, out=printed[n], where=~is_spared)
    # A film carries nothing, and its two faces would cross when they are meshed.
    lack = np.clip(FAINT - ndimage.maximum_filter(printed, WINDOW), 0, FAINT)
    return np.asarray(np.maximum(printed - ndimage.gaussian_filter(lack, 1), floor))


def _is_spine(layer: Floats) -> Mask:
    """Return the crests of a layer: it peaks along the axis along which it bends the most."""
    padded = np.pad(layer, 1, mode="edge")
    pairs = (padded[:-2, 1:-1], padded[2:, 1:-1]), (padded[1:-1, :-2], padded[1:-1, 2:])
    peaks, bends = layer >= np.max(pairs, axis=1) - 1e-9, 2 * layer - np.sum(pairs, axis=1)
    return np.asarray((peaks & (bends > np.abs(bends[::-1]) * 0.99 + CREST)).any(axis=0))


def _most_within(layer: Floats, radius: float) -> Floats:
    """Return the most of a disc round each node of a layer."""
    rim, (rows, columns) = int(radius) + 2, layer.shape
    padded, most = np.pad(layer, rim, mode="edge"), layer.copy()
    rings = np.linspace(radius, 0, min(int(np.ceil(radius)), MOST_RINGS), endpoint=False)
    for offset in np.outer(rings, np.exp(2j * np.pi * np.arange(WAYS) / WAYS)).ravel():
        (i, down), (j, across) = divmod(offset.real + rim, 1), divmod(offset.imag + rim, 1)
        window = padded[int(i) : int(i) + rows + 1, int(j) : int(j) + columns + 1]
        lines = window[:-1] + down * np.diff(window, axis=0)
        np.maximum(most, lines[:, :-1] + across * np.diff(lines), out=most)
    return most
