"""The symmetry of a part: its steps on the level set, and its measure on the surface."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, Mask
from orthotop.base.errors import Tick
from orthotop.base.vectors import unit
from orthotop.case.regions import Plane
from orthotop.geometry.level_set import LevelSet
from orthotop.geometry.scan_lines import ScanLines
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.symmetry import Isometry, SymmetryGroup
from orthotop.geometry.triangles import diagonal_of
from orthotop.part.rules.grid import near_nodes

MARKED_DISTANCE = 2e-3
"""A triangle is marked if its image is over this share of the part's diagonal from the surface."""


def enforce(field: LevelSet, space: Surface, symmetry: SymmetryGroup, tick: Tick) -> LevelSet:
    """Return the mean of the field's images, of those that lie in the design space."""
    weights = ndimage.gaussian_filter(near_nodes(field, space).astype(float), 1) ** 4 + 1e-6
    spline = ndimage.spline_filter(field.values, mode="nearest")
    sums, totals, nodes = weights * field.values, weights.copy(), field.nodes()
    for isometry in symmetry[1:]:
        tick()
        places = np.moveaxis(field.places(isometry(nodes)), -1, 0)
        own = ndimage.map_coordinates(weights, places, order=1)
        sums += own * ndimage.map_coordinates(spline, places, mode="nearest", prefilter=False)
        totals += own
    return replace(field, values=sums / totals)


def upper_bound(
    field: LevelSet, space: Surface, symmetry: SymmetryGroup, voids: Floats, cell: float
) -> Floats:
    """Return the most that the field may be, so that the part ends at the design space's images.

    Where an image is on a face of the design space itself, that face does the cutting.

    Args:
        voids, cell: The centres of the cells that have no mirror image, and their size in mm.
    """
    search, nodes = SurfaceTree(space), field.nodes().reshape(-1, 3)
    is_near = np.isfinite(KDTree(voids).query(nodes, distance_upper_bound=cell + 3 * field.step)[0])
    own, *images = (
        search.nearest(places)[0] * np.where(search.contains(places), 1, -1) / field.step
        for places in (isometry(nodes[is_near]) for isometry in symmetry)
    )
    depths, bound = np.min(images, axis=0), np.full(len(nodes), np.inf)
    bound[is_near] = (depths + 4 * np.clip(1 - 2 * (own - depths), 0, 1)) / 3
    return bound.reshape(field.values.shape)


def share(surface: Surface, planes: Sequence[Plane], plate: float | None) -> float:
    """Return the share of the volume whose image is outside the part, for the worst plane."""
    return max(_unmirrored(surface, plane) for plane in planes)


def marks(surface: Surface, planes: Sequence[Plane], plate: float | None) -> Mask:
    """Return the triangles whose mirror images are off the surface."""
    search, centers = SurfaceTree(surface), surface.points[surface.triangles].mean(axis=1)
    gaps = [search.nearest(Isometry.reflection(plane)(centers))[0] for plane in planes]
    return np.asarray(np.max(gaps, axis=0) > MARKED_DISTANCE * diagonal_of(surface.points))


def _unmirrored(surface: Surface, plane: Plane) -> float:
    """Along each line normal to the plane, compare the part's stretches with their images."""
    lines = ScanLines.of(surface.points[surface.triangles], plane.normal)
    heights = lines.heights - unit(plane.normal) @ plane.point
    steps, none = np.where(lines.is_exit, -1, 1), np.zeros(len(heights), dtype=int)
    places = np.append(heights, -heights)
    order = np.lexsort((places, np.tile(lines.numbers, 2)))
    in_part, in_image = (
        np.append(*pair)[order].cumsum()[:-1] > 0 for pair in ((steps, none), (none, -steps))
    )
    lengths = np.diff(places[order])
    return float(lengths @ (in_part & ~in_image) / (lengths @ in_part))
