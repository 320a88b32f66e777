"""The parts of some facets that lie in a region, as triangles.

Each bound of a shape is a level set. A triangle is quartered until that is nearly linear on it,
and then cut along the line where it vanishes: recursive subdivision with tessellation, as in the
integration of cut cells.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.case.regions import Region, Shape
from orthotop.geometry.shapes import Bound, Primitive, distance, primitive_of, shape_bounds
from orthotop.geometry.triangles import QUARTERS

PRECISION = 1e-4
"""How far a cut may stray from a curved bound, as a share of its radius or of the facet's size."""

FLAT, GRAZING = 1e-3, 0.1
"""A flat or a round bound that rises by less than this slope across a facet runs along it, and
doesn't cut it. The second is larger, since facets only come near a round face."""

SAME_RADIUS = 0.02
"""A round bound that runs along a face, and is this near as a share of its radius, is that face."""

_REFERENCE_CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)], dtype=float)
_TRIANGLES = {3: [[0, 1, 2]], 4: [[0, 1, 2], [1, 3, 2]]}


@dataclass(frozen=True)
class Facets:
    """Triangles or quadrilaterals, which may be curved. Each array has a row for each.

    Attributes:
        vertices: The global numbers of its corners. A quadrilateral's go in a zigzag.
        centers: The point that decides for a facet that isn't cut, shape (facets, any, 3). If
            there are several, then any of them does.
        positions: Takes some rows and reference coordinates on each, of shape (rows, any, 2), and
            gives the points in mm.
        tolerance: Points this near to a bound are on it, in mm.
    """

    vertices: GlobalIndices
    centers: Floats
    positions: Callable[[GlobalIndices, Floats], Floats]
    tolerance: float

    @cached_property
    def corners(self) -> Floats:
        count, width = self.vertices.shape
        return self.positions(np.arange(count), np.tile(_REFERENCE_CORNERS[:width], (count, 1, 1)))

    @cached_property
    def sizes(self) -> Floats:
        """Twice the distance from the middle to the furthest corner."""
        arms = self.corners - self.corners.mean(axis=1, keepdims=True)
        return np.asarray(2 * np.linalg.norm(arms, axis=2).max(axis=1))


@dataclass(frozen=True)
class Pieces:
    """Triangles on facets.

    Attributes:
        rows: The facet of each.
        corners: In that facet's reference coordinates, anticlockwise, shape (pieces, 3, 2).
    """

    rows: GlobalIndices
    corners: Floats

    @classmethod
    def whole(cls, facets: Facets) -> Self:
        count, width = facets.vertices.shape
        corners = _REFERENCE_CORNERS[_TRIANGLES[width]]
        return cls(np.arange(count).repeat(len(corners)), np.tile(corners, (count, 1, 1)))

    @classmethod
    def joined(cls, *parts: "Pieces") -> Self:
        return cls(np.hstack([p.rows for p in parts]), np.vstack([p.corners for p in parts]))

    @property
    def reference_areas(self) -> Floats:
        (a, b), (c, d) = np.moveaxis(self.corners[:, 1:] - self.corners[:, :1], 0, -1)
        return np.asarray(np.abs(a * d - b * c) / 2)

    def shares(self, facets: Facets) -> Floats:
        """Return how much of each facet they cover, from 0 to 1."""
        count, width = facets.vertices.shape
        return np.asarray(np.bincount(self.rows, self.reference_areas, count) * 2 / (width - 2))

    def only(self, chosen: Mask) -> Self:
        return type(self)(self.rows[chosen], self.corners[chosen])


def clip(
    region: Region,
    facets: Facets,
    in_groups: Callable[[Shape], Mask],
    on_all_ranks: Callable[[GlobalIndices], GlobalIndices] = np.asarray,
) -> Pieces:
    """Return the parts of the facets that lie in a region. Collective if the callables are.

    Args:
        in_groups: Gives the facets of a leaf of the region that names groups.
        on_all_ranks: Joins the ranks' arrays, if each has only some of the facets.
    """
    return _Clipper(facets, in_groups, on_all_ranks).split(region, Pieces.whole(facets))[0]


@dataclass(frozen=True)
class _Clipper:
    """Each method returns the pieces that lie inside, and those that lie outside."""

    facets: Facets
    in_groups: Callable[[Shape], Mask]
    on_all_ranks: Callable[[GlobalIndices], GlobalIndices]

    def split(self, region: Region, pieces: Pieces) -> tuple[Pieces, Pieces]:
        settled = []
        if isinstance(region, list):
            for each in region:
                inside, pieces = self.split(each, pieces)
                settled.append(inside)
            return Pieces.joined(*settled), pieces
        if region.all is not None:
            for each in region.all:
                pieces, outside = self.split(each, pieces)
                settled.append(outside)
            return pieces, Pieces.joined(*settled)
        if region.not_ is not None:
            return self.split(region.not_, pieces)[::-1]
        if region.group is not None:
            return _by_facet(pieces, self.in_groups(region))
        return self._by_shape(primitive_of(region), pieces)

    def _by_shape(self, shape: Primitive, pieces: Pieces) -> tuple[Pieces, Pieces]:
        near = (self.facets.sizes > distance(shape, self.facets.centers).T).any(axis=0)
        pieces, far = _by_facet(pieces, near)
        outside = [far]
        # The thinnest first, which leaves the least for the others to cut.
        for bound in sorted(shape_bounds(shape), key=lambda each: each.high - each.low):
            pieces, beyond = self._by_bound(bound, pieces, near)
            outside.append(beyond)
        return pieces, Pieces.joined(*outside)

    def _by_bound(self, bound: Bound, pieces: Pieces, near: Mask) -> tuple[Pieces, Pieces]:
        facets = self.facets
        along = _runs_along(bound, facets, near)
        is_within = (bound.gaps(facets.centers) <= facets.tolerance).any(axis=1)
        uncut, pieces = _by_facet(pieces, along)
        inside, outside = _by_facet(uncut, is_within)
        if bound.high - bound.low <= facets.tolerance:  # it meets the other facets in a line
            return inside, Pieces.joined(outside, pieces)
        for level, side in bound.limits:
            below, above = _cut(pieces, facets, bound, level, side)
            if bound.is_round:
                is_real = ~self._overhang_a_bore(bound, level, along)
                below = below.only(is_real[below.rows]) if side > 0 else below
                above = above.only(is_real[above.rows]) if side < 0 else above
            pieces, outside = below, Pieces.joined(outside, above)
        return Pieces.joined(inside, pieces), outside

    def _overhang_a_bore(self, bound: Bound, radius: float, along: Mask) -> Mask:
        """Return the facets round the mouth of a bore that has this radius.

        Their edges are chords, so they reach into the bore, where the part has no surface.
        """
        facets = self.facets
        middles = bound.coordinates(facets.centers)
        radii = np.column_stack([middles, bound.coordinates(facets.corners).mean(axis=1)])
        is_bore = along & (np.abs(radii - radius).min(axis=1) < SAME_RADIUS * radius)
        on_bore = np.isin(facets.vertices, self.on_all_ranks(np.unique(facets.vertices[is_bore])))
        return np.asarray(on_bore.any(axis=1) & (middles[:, -1] > radius))


def _by_facet(pieces: Pieces, chosen: Mask) -> tuple[Pieces, Pieces]:
    return pieces.only(chosen[pieces.rows]), pieces.only(~chosen[pieces.rows])


def _runs_along(bound: Bound, facets: Facets, near: Mask) -> Mask:
    """Return the facets on which a bound's coordinate is constant, as far as the mesh can tell.

    A bore's facets dip in and out of a cylinder of its own radius, so a cut would be arbitrary.
    """
    corners, sizes, along = facets.corners[near], facets.sizes[near], near.copy()
    values = bound.coordinates(corners)
    if not bound.is_round:
        middle = _REFERENCE_CORNERS[: corners.shape[1]].mean(axis=0)
        middles = facets.positions(np.flatnonzero(near), np.tile(middle, (len(corners), 1, 1)))
        along[near] = np.ptp(np.hstack([values, bound.coordinates(middles)]), axis=1) < FLAT * sizes
        return along
    normals = np.cross(corners[:, -1] - corners[:, 0], corners[:, 2] - corners[:, 1])
    across = np.abs(np.sum(bound.gradients(facets.centers[near, -1]) * normals, axis=1))
    misfits = np.abs(values.mean(axis=1) - [[bound.low], [bound.high]]).min(axis=0)
    along[near] = (
        (across > np.sqrt(0.5) * np.linalg.norm(normals, axis=1))
        & (np.ptp(values, axis=1) < GRAZING * sizes)
        & (misfits < GRAZING * bound.high)  # or else a small ball dips into a large facet
    )
    return along


def _cut(
    pieces: Pieces, facets: Facets, bound: Bound, level: float, side: int
) -> tuple[Pieces, Pieces]:
    """Return the pieces inside one of a bound's limits, and those outside it."""
    halves = [(pieces.only(np.zeros(len(pieces.rows), dtype=bool)),) * 2]
    while len(pieces.rows):
        middles = (pieces.corners + np.roll(pieces.corners, -1, axis=1)) / 2
        places = np.hstack([pieces.corners, middles])
        heights = side * (bound.coordinates(facets.positions(pieces.rows, places)) - level)
        at_corners, at_middles = heights[:, :3], heights[:, 3:]
        errors = np.abs(at_middles - (at_corners + np.roll(at_corners, -1, axis=1)) / 2).max(axis=1)
        scales = np.minimum(facets.sizes[pieces.rows], level if bound.is_round else np.inf)
        may_cross = (heights.min(axis=1) < 2 * errors) & (heights.max(axis=1) > -2 * errors)
        is_coarse = may_cross & (errors > np.maximum(PRECISION * scales, facets.tolerance))
        at_corners[np.abs(at_corners) <= facets.tolerance] = 0
        halves.append(_cut_straight(pieces.only(~is_coarse), at_corners[~is_coarse]))
        quarters = places[is_coarse][:, QUARTERS].reshape(-1, 3, 2)
        pieces = Pieces(pieces.rows[is_coarse].repeat(4), quarters)
    inside, outside = (Pieces.joined(*parts) for parts in zip(*halves, strict=True))
    return inside, outside


def _cut_straight(pieces: Pieces, heights: Floats) -> tuple[Pieces, Pieces]:
    """Return the parts where a linear function with these corner values is <= 0, and > 0."""
    is_above = heights > 0
    is_cut = is_above.any(axis=1) & (heights < 0).any(axis=1)
    # One corner is alone on its side. It comes first, and keeps a triangle; the others keep two.
    is_tip_above = is_above[is_cut].sum(axis=1) == 1
    order = ((is_above[is_cut] == is_tip_above[:, None]).argmax(axis=1)[:, None] + range(3)) % 3
    corners = np.take_along_axis(pieces.corners[is_cut], order[:, :, None], axis=1)
    own = np.take_along_axis(heights[is_cut], order, axis=1)
    shares = (own[:, :1] / (own[:, :1] - own[:, 1:]))[:, :, None]
    points = np.hstack([corners, (1 - shares) * corners[:, :1] + shares * corners[:, 1:]])
    thirds = points[:, [[0, 3, 4], [3, 1, 2], [3, 2, 4]]].reshape(-1, 3, 2)
    parts = Pieces.joined(pieces.only(~is_cut), Pieces(pieces.rows[is_cut].repeat(3), thirds))
    is_outside = np.append(is_above[~is_cut].any(axis=1), is_tip_above[:, None] == [1, 0, 0])
    has_area = parts.reference_areas > 0
    return parts.only(has_area & ~is_outside), parts.only(has_area & is_outside)
