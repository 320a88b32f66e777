"""Least-squares fits: circles, spheres and cylinders to points, and points to planes."""

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.vectors import unit

_STEPS, _DIFFERENCE_STEP = 8, 1e-6


def fit_center(points: Floats) -> Floats:
    """Return the centre c of a circle or a sphere, by least squares on |x|² = 2 c · x + k."""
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
    for _ in range(_STEPS):  # Gauss-Newton, with central differences
        jacobian = [
            misfits(tilt + step) - misfits(tilt - step) for step in _DIFFERENCE_STEP * np.eye(2)
        ]
        tilt -= np.linalg.lstsq(
            np.transpose(jacobian) / (2 * _DIFFERENCE_STEP), misfits(tilt), 1e-6
        )[0]
    axis, center, radii = fit(tilt)
    return axis, center, float(radii.mean()), float(np.abs(misfits(tilt)).max())


def steps_onto_planes(
    points: Floats, facets: GlobalIndices, origins: Floats, normals: Floats, cutoff: float
) -> Floats:
    """Return each point's least step that minimises the sum of (n · (x - o))² over its facets.

    This is the quadric error of Garland and Heckbert (1997).

    Args:
        origins, normals: Of the plane that belongs to each facet.
        cutoff: Eigenvalues of the sum of n nᵀ below this share of the largest count as zero.
    """
    matrices, sums = np.zeros((len(points), 3, 3)), np.zeros((len(points), 3))
    for corner in facets.T:
        heights = np.sum((origins - points[corner]) * normals, axis=1)
        np.add.at(matrices, corner, normals[:, :, None] * normals[:, None])
        np.add.at(sums, corner, heights[:, None] * normals)
    inverses = np.linalg.pinv(matrices, cutoff, hermitian=True)
    return np.asarray(np.einsum("nij,nj->ni", inverses, sums))
