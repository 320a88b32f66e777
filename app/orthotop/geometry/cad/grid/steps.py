"""The boundary of a part's cubes, and the true surface that it stands for. Lengths are in cubes."""

from collections.abc import Callable, Sequence

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.geometry.rays import Crossings
from orthotop.geometry.search import SurfaceTree

CREASE = 0.1
"""A point moves onto a second face if the normals' spread across the first is over this share."""


def facets_of(
    inside: Mask, rays: Sequence[Crossings], tree: SurfaceTree
) -> tuple[GlobalIndices, Floats, GlobalIndices]:
    """Return each boundary facet's corners, of shape (facets, 4, 3), its foot, and that's triangle.

    A cube has the index of its first corner. A facet belongs where the line through its two cubes
    leaves the part, so a face's facets cover just its outline, as seen along each axis.
    """
    corners, feet, triangles = [], [], []
    for lines in rays:
        along, first, second = np.roll(np.eye(3, dtype=int), -lines.axis, axis=0)
        changes = np.diff(inside.view(np.int8), axis=lines.axis)
        for is_exit in (True, False):
            before = np.argwhere(changes == (-1 if is_exit else 1))
            found = lines.nearest(before + along / 2, is_exit)
            own_feet, own = np.empty(before.shape), np.empty(len(before), dtype=np.int64)
            is_met = found >= 0
            own_feet[is_met], own[is_met] = (
                lines.points[found[is_met]],
                lines.triangles[found[is_met]],
            )
            _, own[~is_met], own_feet[~is_met] = tree.nearest(before[~is_met] + along / 2)
            corners.append((before + along)[:, None] + [0 * first, first, first + second, second])
            feet.append(own_feet)
            triangles.append(own)
    return np.concatenate(corners), np.concatenate(feet), np.concatenate(triangles)


def true_places(
    points: Floats,
    facets: GlobalIndices,
    feet: Floats,
    normals: Floats,
    project: Callable[[Floats], Floats],
) -> Floats:
    """Move each point to where the planes at its facets' feet meet, and then onto the surface."""
    spreads, pulls = np.zeros((len(points), 3, 3)), np.zeros((len(points), 3))
    for corner in facets.T:
        heights = np.sum((feet - points[corner]) * normals, axis=1)
        np.add.at(spreads, corner, normals[:, :, None] * normals[:, None])
        np.add.at(pulls, corner, heights[:, None] * normals)
    shifts = np.einsum("nij,nj->ni", np.linalg.pinv(spreads, CREASE, hermitian=True), pulls)
    return project(points + shifts.clip(-1, 1))


def samples_on(corners: Floats) -> Floats:
    """Return about a point for each cube's side of area, and some on each triangle."""
    lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    sides = corners[:, 1:] - corners[:, :1]
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
    owners = np.repeat(np.arange(len(corners)), np.ceil(areas + lengths / 4).astype(int))
    weights = np.random.default_rng(0).dirichlet(np.ones(3), len(owners))
    return np.asarray(np.einsum("nc,nck->nk", weights, corners[owners]))
