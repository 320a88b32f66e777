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


def rigid_modes(offsets: Floats) -> Floats:
    """Return translations along x, y and z, then turns about them, shape (6, points, 3)."""
    translations = [np.broadcast_to(axis, offsets.shape) for axis in np.eye(3)]
    return np.array(translations + [np.cross(axis, offsets) for axis in np.eye(3)])
