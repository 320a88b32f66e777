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
from orthotop.optimization.rules.layers import frame_along
from orthotop.optimization.rules.overhang import steeper
from orthotop.part.solid.field import ShapeField

WAYS, MOST_RINGS = 16, 4
"""A disc is sampled along so many radii, at up to so many places on each."""


def along(
    direction: Floats, sweep: Callable[..., Floats], field: ShapeField, *more: Any
) -> ShapeField:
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
    """Raise each node to the lower of the highest before it and the highest behind it."""
    counted = np.where(near, values, -np.inf)
    before, behind = np.maximum.accumulate(counted), np.maximum.accumulate(counted[::-1])[::-1]
    return np.asarray(np.maximum(values, np.minimum(before, behind)))


def supported(values: Floats, near: Mask, cores: Floats, angle: float, depth: int) -> Floats:
    """From the bottom up, lower each node to the most of a disc in the layer below.

    That makes a rounded ridge or keel sharp again. It spares the spine of each member, so it can't
    cut one through.

    Args:
        cores: The field of what must stay. That gets a keel of up to `depth` layers.
    """
    radius = min(1 / np.tan(np.radians(steeper(angle))), max(values.shape))
    values = np.maximum(values, _with_keels(cores, radius, depth))
    printed = values.copy()
    for n in np.flatnonzero((near[:-2] & near[1:-1]).any(axis=(1, 2))) + 1:
        is_spared = _is_spine(values[n]) | (values[n + 1] <= values[n]) | ~near[n - 1]
        support = np.maximum(_most_within(printed[n - 1], radius), cores[n])
        np.minimum(values[n], support, out=printed[n], where=~is_spared)
    return printed


def _with_keels(cores: Floats, radius: float, depth: int) -> Floats:
    """Raise each node to the least of a disc in the layer above, and so on for some layers."""
    keeled, lowest = cores.copy(), cores.min()
    for box in ndimage.find_objects(ndimage.label(cores > 0.9 * lowest)[0]):
        layers, keel = np.arange(box[0].start, box[0].stop), cores[box]
        for down in range(1, depth + 1):
            keel = -_most_within(-keel, radius)
            rows = (layers - down)[layers >= down], *box[1:]
            keeled[rows] = np.maximum(keeled[rows], keel[layers >= down])
    return np.where(keeled > 0.9 * lowest, keeled, -np.inf)


def _is_spine(layer: Floats) -> Mask:
    """Return the crests of a layer: it peaks along an axis, and bends down more than up."""
    padded = np.pad(layer, 1, mode="edge")
    pairs = (padded[:-2, 1:-1], padded[2:, 1:-1]), (padded[1:-1, :-2], padded[1:-1, 2:])
    peaks = np.any([layer >= np.maximum(*pair) - 1e-9 for pair in pairs], axis=0)
    return np.asarray(peaks & (4 * layer > np.sum(pairs, axis=(0, 1)) + 1e-4))


def _most_within(layers: Floats, radius: float) -> Floats:
    """Return the most of a disc round each node of a layer, or of several."""
    rim, (rows, columns) = int(radius) + 2, layers.shape[-2:]
    padded = np.pad(layers, [(0, 0)] * (layers.ndim - 2) + [(rim, rim)] * 2, mode="edge")
    rings = np.linspace(radius, 0, min(int(np.ceil(radius)), MOST_RINGS), endpoint=False)
    most = layers.copy()
    for offset in np.outer(rings, np.exp(2j * np.pi * np.arange(WAYS) / WAYS)).ravel():
        (i, down), (j, across) = divmod(offset.real + rim, 1), divmod(offset.imag + rim, 1)
        window = padded[..., int(i) : int(i) + rows + 1, int(j) : int(j) + columns + 1]
        lines = window[..., :-1, :] + down * np.diff(window, axis=-2)
        np.maximum(most, lines[..., :-1] + across * np.diff(lines), out=most)
    return most
