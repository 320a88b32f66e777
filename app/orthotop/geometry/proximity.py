"""Which points lie within a distance of some triangles. It needs none of the CAD libraries."""

import numpy as np

from orthotop.base.arrays import Floats, Mask

CHUNK = 2000  # points whose nearby triangles are compared at once


def are_within(points: Floats, triangles: Floats, distance: float) -> Mask:
    """Return which points are that near to any triangle, of shape (triangles, 3, 3)."""
    from scipy.spatial import KDTree  # slow to load

    if not len(triangles):
        return np.zeros(len(points), dtype=bool)
    centers = triangles.mean(axis=1)
    reach = distance + np.linalg.norm(triangles - centers[:, None], axis=2).max()
    tree = KDTree(centers)
    gaps = tree.query(points, distance_upper_bound=reach)[0]
    is_near = np.asarray(gaps <= distance)
    doubtful = np.flatnonzero(np.isfinite(gaps) & ~is_near)
    for start in range(0, len(doubtful), CHUNK):
        some = doubtful[start : start + CHUNK]
        pairs = KDTree(points[some]).sparse_distance_matrix(tree, reach, output_type="ndarray")
        which = some[pairs["i"]]
        is_near[which[_distances(points[which], triangles[pairs["j"]]) <= distance]] = True
    return is_near


def _distances(points: Floats, triangles: Floats) -> Floats:
    """From each point to its triangle: to the plane if it lies over it, or else to an edge."""
    edges, offsets = np.roll(triangles, -1, axis=1) - triangles, points[:, None] - triangles
    along = np.clip(np.sum(offsets * edges, axis=2) / np.sum(edges**2, axis=2), 0, 1)
    to_edges = np.linalg.norm(offsets - along[:, :, None] * edges, axis=2).min(axis=1)
    normals = np.cross(edges[:, 0], edges[:, 1])
    is_over = (np.sum(np.cross(edges, offsets) * normals[:, None], axis=2) >= 0).all(axis=1)
    heights = np.abs(np.sum(offsets[:, 0] * normals, axis=1)) / np.linalg.norm(normals, axis=1)
    return np.where(is_over, heights, to_edges)
