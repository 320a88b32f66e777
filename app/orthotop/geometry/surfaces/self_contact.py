"""Removing the membranes and point contacts of a surface, which tetrahedra can't conform to."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from orthotop.base.arrays import GlobalIndices, format_point
from orthotop.base.errors import Warn
from orthotop.base.vectors import unit
from orthotop.geometry import triangles as tri
from orthotop.geometry.search import SurfaceTree, crossings, winding_numbers
from orthotop.geometry.surface import Surface

MOST_POINTS = 1000
_DIRECTIONS = unit(np.array([d for d in itertools.product((0.0, 1, -1), repeat=3) if any(d)]))


def without_membranes(surface: Surface, warn: Warn) -> Surface:
    """Drop sheets with material on both sides or on neither, such as a wall of no width."""
    points, triangles = surface.points, surface.triangles
    if tri.edges(triangles)[1].max() == 2:
        return surface
    sheets = tri.sheet_numbers(triangles)
    # The largest triangles of each sheet speak for it.
    order = np.lexsort((-tri.areas(points[triangles]), sheets))
    places = np.arange(len(order)) - np.searchsorted(sheets[order], sheets[order])
    corners = points[triangles[probed := order[places < 20]]]
    step = 2e-6 * tri.diagonal_of(points) * unit(tri.area_vectors(corners))
    front, back = (abs(winding_numbers(surface, corners.mean(1) + s)) > 0.5 for s in (step, -step))
    is_kept = np.isin(sheets, sheets[probed[front != back]])
    if not is_kept.any() or np.any(tri.edges(triangles[is_kept])[1] % 2):
        return surface
    is_outside = ~is_kept & ~np.isin(sheets, sheets[probed[front & back]])
    warn_of_sheets(Surface(points, triangles[is_outside]), surface, warn)
    return Surface(points, triangles[is_kept])


def warn_of_sheets(sheets: Surface, whole: Surface, warn: Warn) -> None:
    """Say that these triangles, which are both sides of a sheet, are left out of the whole."""
    area, total = (tri.areas(each.points[each.triangles]) for each in (sheets, whole))
    if area.sum() > 1e-6 * total.sum():
        place = sheets.points[sheets.triangles[area.argmax()]].mean(axis=0)
        warn(
            f"{area.sum() / 2:.3g} mm² of sheets without thickness, as near "
            f"{format_point(place)} mm, were left out. Give them a thickness if they carry load."
        )


def without_point_contacts(surface: Surface, size: float, steps: Sequence[float]) -> Surface:
    """Move points by the first step that parts triangles which touch at a point or a line.

    Faces that lie on each other stay as they are, since a gap there would be a crack.
    """
    pairs = crossings(surface)
    points, triangles = surface.points.copy(), surface.triangles
    involved = np.unique(triangles[pairs])
    if not 0 < len(involved) <= MOST_POINTS or _lie_on_each_other(surface, pairs, max(steps)):
        return surface
    tree = KDTree(points[triangles].mean(axis=1))
    for length, point in itertools.product(steps, involved):
        used, rows = np.unique(
            triangles[tree.query_ball_point(points[point], 2.5 * size)], False, True
        )
        patch, own = Surface(points[used], rows.reshape(-1, 3)), used == point
        found = crossings(patch)
        if own[patch.triangles[found]].any():
            places = points[point] + length * _DIRECTIONS
            counts = [
                len(
                    crossings(Surface(np.where(own[:, None], place, patch.points), patch.triangles))
                )
                for place in places
            ]
            if min(counts) < len(found):
                points[point] = places[np.argmin(counts)]
    return Surface(points, triangles)


def _lie_on_each_other(surface: Surface, pairs: GlobalIndices, reach: float) -> bool:
    """Return whether triangles that face each other overlap by more than a sliver."""
    corners = surface.points[surface.triangles[pairs]]
    first, second = (unit(tri.area_vectors(corners[:, n])) for n in (0, 1))
    for both in corners[np.sum(first * second, axis=1) < -0.999]:
        for own, facing in (both, both[::-1]):
            inner = (own + 0.2 * own.sum(axis=0)) / 1.6
            tree = SurfaceTree(Surface(facing, np.arange(3)[None]))
            is_wide = tri.areas(own[None])[0] > reach * tri.side_lengths(own[None]).max()
            if (
                is_wide
                and tree.nearest(np.vstack([inner, own.mean(axis=0)]))[0].min() < 0.1 * reach
            ):
                return True
    return False
