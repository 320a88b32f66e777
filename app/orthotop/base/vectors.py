"""Directions, axes and rigid motions in space."""

import numpy as np
import numpy.typing as npt

from orthotop.base.arrays import Floats


def norms(vectors: Floats) -> Floats:
    """Return the lengths along the last axis. On vectors this short, NumPy's norm is far slower."""
    return np.asarray(np.sqrt(np.einsum("...i,...i", vectors, vectors)))


def unit(direction: npt.ArrayLike) -> Floats:
    """Return a vector, or each row of an array, scaled to length 1. Zero stays zero."""
    vectors = np.asarray(direction, dtype=float)
    return np.asarray(vectors / norms(vectors)[..., None].clip(1e-300))


def about_axis(points: Floats, origin: npt.ArrayLike, axis: npt.ArrayLike) -> tuple[Floats, Floats]:
    """Return each point's position along an axis, and its vector from that axis."""
    offsets = points - np.asarray(origin)
    along = offsets @ unit(axis)
    return along, offsets - along[:, None] * unit(axis)


def frame_along(direction: npt.ArrayLike, other: Floats | None = None) -> Floats:
    """Return an orthonormal frame as rows: the direction, and the next as near `other` as can be.

    Without that, they are the coordinate axes if the direction is one.
    """
    first = unit(direction)
    if other is None or abs(first @ unit(other)) > 0.999:
        other = np.eye(3)[np.abs(first).argmin()]
    second = unit(other - (other @ first) * first)
    return np.array([first, second, np.cross(first, second)])


def most_central(points: Floats) -> Floats:
    """Return the one of some points that is nearest to their mean."""
    return np.asarray(points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()])


def rigid_modes(offsets: Floats) -> Floats:
    """Return translations along x, y and z, then turns about them, shape (6, points, 3)."""
    translations = [np.broadcast_to(axis, offsets.shape) for axis in np.eye(3)]
    return np.array(translations + [np.cross(axis, offsets) for axis in np.eye(3)])
