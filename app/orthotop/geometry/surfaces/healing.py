"""Healing a triangle soup: welding cracks, dropping duplicates, orienting, and filling holes."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, first_of_each, format_point, row_labels
from orthotop.base.errors import Warn
from orthotop.base.vectors import norms
from orthotop.geometry import triangles as tri
from orthotop.geometry.cell_kinds import has_repeats
from orthotop.geometry.errors import MeshError
from orthotop.geometry.isolation import library
from orthotop.geometry.surface import Surface

CRACKS = (1e-6, 1e-5, 2e-4)
"""The widths of crack that are closed in turn, as shares of the part's diagonal."""
LARGEST_HOLE = 0.05
"""As a share of the surface. A triangular hole is filled whatever its size."""


def closed_surface(corners: Floats, warn: Warn) -> Surface:
    """Return the triangles without repeats, cracks or holes, facing as their neighbours do."""
    points, triangles = tri.welded(corners)
    triangles = without_duplicates(triangles)
    diagonal, widest = tri.diagonal_of(points), 0.0
    for share in CRACKS:
        joined = tri.joined(points, triangles, share * diagonal)
        is_moved = joined != triangles
        steps = points[joined[is_moved]] - points[triangles[is_moved]]
        triangles, widest = without_duplicates(joined), norms(steps).max(initial=widest)
    if not len(triangles):
        raise MeshError("it has no triangle with an area; export the part again")
    areas = tri.areas(points[triangles])
    flipped = tri.facing_the_other_way(triangles, areas)
    triangles[flipped] = triangles[flipped, ::-1]
    patches = [triangulated(points, loop) for loop in _boundary_loops(triangles)]
    sizes = np.array([tri.areas(points[patch]).sum() for patch in patches])
    larger = sizes * [len(patch) > 1 for patch in patches]
    if larger.sum() > LARGEST_HOLE * areas.sum():
        raise MeshError(
            f"it is not watertight, or is truncated: holes make up {sizes.sum():.3g} mm², the "
            f"largest near {format_point(points[patches[sizes.argmax()]].mean(axis=(0, 1)))} mm; "
            "close the surface, or export the part as STEP"
        )
    if widest > CRACKS[0] * diagonal:
        warn(f"cracks in its surface, up to {widest:.2g} mm wide, were closed.")
    if sizes.sum() > 1e-6 * areas.sum():
        warn(
            f"{len(patches)} hole(s) in its surface, of {sizes.sum():.3g} mm² in all, were closed."
        )
    return Surface(points, np.concatenate([triangles, *patches]))


def without_duplicates(triangles: GlobalIndices) -> GlobalIndices:
    """Drop repeats. Two that face each other both go, unless the surface needs one of them."""
    triangles = triangles[~has_repeats(triangles)]
    if not len(triangles):
        return triangles
    turns = (triangles.argmin(axis=1)[:, None] + np.arange(3)) % 3
    triangles = triangles[first_of_each(np.take_along_axis(triangles, turns, axis=1))]
    labels = row_labels(np.sort(triangles, axis=1))
    kept = np.bincount(labels)[labels] == 1
    of_side, counts = tri.edges(triangles)
    is_needed = (counts[of_side].reshape(-1, 3) % 2 == 1).any(axis=1) | ~kept.any()
    firsts = np.unique(labels, return_index=True)[1]
    kept[firsts] |= is_needed[firsts]
    return np.asarray(triangles[kept])


def _boundary_loops(triangles: GlobalIndices) -> Iterator[list[int]]:
    """Yield the points round each hole, in the order that its patch must have them."""
    sides, (of_side, _) = tri.sides(triangles), tri.edges(triangles)
    surplus = np.bincount(of_side, np.sign(sides[:, 1] - sides[:, 0])).astype(int)
    firsts = np.unique(of_side, return_index=True)[1]
    onward: dict[int, list[int]] = defaultdict(list)
    for edge in np.flatnonzero(surplus):
        low, high = sorted(sides[firsts[edge]].tolist())
        start, end = (high, low) if surplus[edge] > 0 else (low, high)
        onward[start] += [end] * abs(surplus[edge])
    for start in list(onward):
        path = {start: None}
        while onward[last := next(reversed(path))]:
            if (point := onward[last].pop()) not in path:
                path[point] = None
                continue
            loop = []
            while next(reversed(path)) != point:
                loop.append(path.popitem()[0])
            yield [point, *loop[::-1]]


def triangulated(points: Floats, loop: list[int]) -> GlobalIndices:
    """Return triangles that fill a polygon, which may be concave, and turn as it does."""
    if len(loop) == 3:
        return np.array([loop])
    offsets = points[loop] - points[loop].mean(axis=0)
    flat = offsets @ np.linalg.svd(offsets, full_matrices=False)[2][:2].T
    if np.sum(flat[:, 0] * np.roll(flat[:, 1], -1) - flat[:, 1] * np.roll(flat[:, 0], -1)) < 0:
        flat[:, 1] *= -1
    return np.asarray(np.array(loop)[library("manifold3d").triangulate([flat])])
