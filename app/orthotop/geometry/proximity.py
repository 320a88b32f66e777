"""Distances from points to triangles. It needs none of the CAD libraries."""

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.vectors import norms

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
        feet = nearest_on_triangles(points[which], triangles[pairs["j"]])
        is_near[which[norms(feet - points[which]) <= distance]] = True
    return is_near


def nearest_on_triangles(targets: Floats, triangles: Floats) -> Floats:
    """Return the point of each triangle that is nearest to its target.

    Args:
        triangles: Shape (targets, 3 corners, columns). The first three columns are x, y and z,
            and the others are interpolated.
    """
    first = triangles[:, 0, :3]
    u, v, w = triangles[:, 1, :3] - first, triangles[:, 2, :3] - first, targets - first
    pairs = (u, u), (u, v), (v, v), (u, w), (v, w)
    uu, uv, vv, uw, vw = (np.einsum("ij,ij->i", *pair) for pair in pairs)
    with np.errstate(all="ignore"):  # a collapsed hexahedron has triangles without an area
        s, t = np.array([vv * uw - uv * vw, uu * vw - uv * uw]) / (uu * vv - uv**2)
        is_inside = (s >= 0) & (t >= 0) & (s + t <= 1)
        on_u, on_v, across = np.nan_to_num(
            np.clip([uw / uu, vw / vv, (vw - uw + uu - uv) / (uu - 2 * uv + vv)], 0, 1)
        )
    # The point first + s u + t v in the triangle's plane, and on each of its sides.
    s = np.array([np.where(is_inside, s, 0), on_u, 0 * on_v, 1 - across])
    t = np.array([np.where(is_inside, t, 0), 0 * on_u, on_v, across])
    best = np.argmin(s * (s * uu - 2 * uw) + t * (t * vv - 2 * vw + 2 * s * uv), axis=0)
    s, t = best.choose(s), best.choose(t)
    return np.asarray(np.einsum("ji,ijk->ik", np.array([1 - s - t, s, t]), triangles))
