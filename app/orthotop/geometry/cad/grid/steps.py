"""The stepped boundary of the cubes, projected onto the true surface. Lengths are in cubes."""

from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.geometry import triangles as tri
from orthotop.geometry.rays import Crossings
from orthotop.geometry.search import SurfaceTree


def facets_of(
    inside: Mask, rays: Sequence[Crossings], tree: SurfaceTree
) -> tuple[GlobalIndices, Floats, GlobalIndices]:
    """Return each boundary facet's corners, shape (facets, 4, 3), its foot, and the triangle there.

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
            own_feet[is_met] = lines.points[found[is_met]]
            own[is_met] = lines.triangles[found[is_met]]
            _, own[~is_met], own_feet[~is_met] = tree.nearest(before[~is_met] + along / 2)
            corners.append((before + along)[:, None] + [0 * first, first, first + second, second])
            feet.append(own_feet)
            triangles.append(own)
    return np.concatenate(corners), np.concatenate(feet), np.concatenate(triangles)


def samples_on(corners: Floats) -> Floats:
    """Return about a point for each cube's side of area, and some on each triangle."""
    lengths, areas = tri.side_lengths(corners).max(axis=1), tri.areas(corners)
    owners = np.repeat(np.arange(len(corners)), np.ceil(areas + lengths / 4).astype(int))
    weights = np.random.default_rng(0).dirichlet(np.ones(3), len(owners))
    return np.asarray(np.einsum("nc,nck->nk", weights, corners[owners]))
