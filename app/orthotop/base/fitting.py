"""Circles, spheres and cylinders through points."""

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.vectors import unit

_STEPS, _NUDGE = 8, 1e-6


def fit_center(points: Floats) -> Floats:
    """Return that of the circle or the sphere which fits best."""
    matrix = np.column_stack([2 * points, np.ones(len(points))])
    return np.asarray(np.linalg.lstsq(matrix, (points**2).sum(axis=1))[0][:-1])


def fit_cylinder(points: Floats, frame: Floats) -> tuple[Floats, Floats, float, float]:
    """Return the axis near the frame's first column, a point of it, the radius, and the misfit."""

    def fit(tilt: Floats) -> tuple[Floats, Floats, Floats]:
        axis = unit(frame @ [1, *tilt])
        first = unit(np.cross(axis, frame[:, 1]))
        across = np.array([first, np.cross(axis, first)])
        center = fit_center(points @ across.T)
        return axis, center @ across, np.linalg.norm(points @ across.T - center, axis=1)

    def misfits(tilt: Floats) -> Floats:
        radii = fit(tilt)[2]
        return np.asarray(radii - radii.mean())

    tilt = np.zeros(2)
    for _ in range(_STEPS):  # of Gauss and Newton
        slopes = [misfits(tilt + step) - misfits(tilt - step) for step in _NUDGE * np.eye(2)]
        tilt -= np.linalg.lstsq(np.transpose(slopes) / (2 * _NUDGE), misfits(tilt), 1e-6)[0]
    axis, center, radii = fit(tilt)
    return axis, center, float(radii.mean()), float(np.abs(misfits(tilt)).max())
