"""Sweeps: operations on a grid that run along its first axis, applied along any direction."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from orthotop.base.arrays import Floats
from orthotop.base.vectors import frame_along
from orthotop.geometry.level_set import LevelSet


def between_peaks(grid: np.ndarray) -> np.ndarray:
    """Return min(max of the values up to i, max of those from i on) at each index i of axis 0.

    This is the least array above `grid` whose every superlevel set meets a line in one interval.
    """
    return np.asarray(
        np.minimum(np.maximum.accumulate(grid), np.maximum.accumulate(grid[::-1])[::-1])
    )


def sweep_along(
    direction: Floats, sweep: Callable[..., Floats], field: LevelSet, *more: Any
) -> LevelSet:
    """Return a field after a sweep, which gets its values and `more` arrays of the same grid.

    For a direction that is no axis of the grid, they are resampled on a rotated one, and only the
    change is interpolated back.
    """
    cosines = direction if field.frame is None else field.frame @ direction
    grids, shape = (field.values, *more), field.values.shape
    if abs(cosines[axis := int(np.abs(cosines).argmax())]) > 1 - 1e-6:
        sign = int(np.sign(cosines[axis]))
        swept = sweep(*(np.ascontiguousarray(np.moveaxis(g, axis, 0)[::sign]) for g in grids))
        return replace(field, values=np.ascontiguousarray(np.moveaxis(swept[::sign], 0, axis)))
    rotation = frame_along(cosines)
    box = np.array(list(itertools.product(*((0, n) for n in shape)))) @ rotation.T
    lower, counts = box.min(axis=0), tuple(np.ceil(np.ptp(box, axis=0)).astype(int) + 1)
    rotate = partial(
        ndimage.affine_transform, matrix=rotation.T, offset=lower @ rotation, mode="nearest"
    )
    rotated = [rotate(g, output_shape=counts, order=int(g.dtype != bool)) for g in grids]
    change = ndimage.affine_transform(
        sweep(*rotated) - rotated[0], rotation, -lower, shape, order=1
    )
    return replace(field, values=field.values + change)
