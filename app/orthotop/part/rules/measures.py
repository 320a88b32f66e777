"""How much of a closed surface breaks each rule. Nothing here knows of the design."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.vectors import frame_along, unit
from orthotop.case.part import Overhang, PartRules
from orthotop.case.regions import Plane
from orthotop.geometry.rays import Crossings
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.symmetry import Isometry
from orthotop.geometry.triangles import area_vectors
from orthotop.optimization.rules.faces import ON_THE_PLATE, PLAY

LINES = 300
"""The lines along a direction are about this many squared."""

SLANT = 0.4
"""In radians. The rows of lines are turned by this, so that none runs along a wall."""

TOUCHING, OFF = 1e-6, 2e-3
"""As shares of the part's size: a gap that is none, and how far from its image a face is marked."""

UPRIGHT = np.sin(np.radians(5))
"""A facet that leans less is a drawn wall's own unevenness. It counts, but isn't marked."""


def shares_of(surface: Surface, rules: PartRules, plate: float | None) -> dict[str, float]:
    """Return the share of the part that breaks each rule that is given.

    That is of its volume for `symmetry`, of its area for `overhang`, and of the lines that meet it
    for `draw`. `plate` is the height of the build plate.
    """
    shares = {}
    if rules.symmetry:
        shares["symmetry"] = max(_unmirrored(surface, plane) for plane in rules.symmetry)
    if rules.overhang:
        areas = np.linalg.norm(area_vectors(surface.points[surface.triangles]), axis=1)
        shares["overhang"] = float(areas @ _overhangs(surface, rules.overhang, plate) / areas.sum())
    if rules.draw:
        lines = _Lines.of(surface, rules.draw)
        shares["draw"] = len(np.unique(lines.numbers[lines.gaps])) / len(np.unique(lines.numbers))
    return shares


def marks_of(surface: Surface, rules: PartRules, plate: float | None) -> dict[str, Mask]:
    """Return the triangles that break each rule that is given."""
    marks, centers = {}, surface.points[surface.triangles].mean(axis=1)
    if rules.symmetry:
        search, reach = SurfaceTree(surface), OFF * _size(surface)
        gaps = [search.nearest(Isometry.reflection(plane)(centers))[0] for plane in rules.symmetry]
        marks["symmetry"] = np.max(gaps, axis=0) > reach
    if rules.overhang:
        marks["overhang"] = _overhangs(surface, rules.overhang, plate)
    if rules.draw:
        areas = area_vectors(surface.points[surface.triangles])
        leans = np.abs(areas @ unit(rules.draw)) > UPRIGHT * np.linalg.norm(areas, axis=1)
        marks["draw"] = leans & _Lines.of(surface, rules.draw).undercuts(surface, centers)
    return marks


def _overhangs(surface: Surface, rule: Overhang, plate: float | None) -> Mask:
    up = unit(rule.direction)
    areas, heights = area_vectors(surface.points[surface.triangles]), surface.points @ up
    is_flat = -areas @ up > np.cos(np.radians(rule.angle - PLAY)) * np.linalg.norm(areas, axis=1)
    lowest = heights.min() if plate is None else plate
    return np.asarray(is_flat & (heights[surface.triangles].max(axis=1) > lowest + ON_THE_PLATE))


def _unmirrored(surface: Surface, plane: Plane) -> float:
    """Along each line normal to the plane, compare the part's stretches with their images."""
    lines = _Lines.of(surface, plane.normal)
    heights = lines.heights - unit(plane.normal) @ plane.point
    steps, none = np.where(lines.is_exit, -1, 1), np.zeros(len(heights), dtype=int)
    places = np.append(heights, -heights)
    order = np.lexsort((places, np.tile(lines.numbers, 2)))
    in_part, in_image = (
        np.append(*pair)[order].cumsum()[:-1] > 0 for pair in ((steps, none), (none, -steps))
    )
    lengths = np.diff(places[order])
    return float(lengths @ (in_part & ~in_image) / (lengths @ in_part))


@dataclass(frozen=True)
class _Lines:
    """Where parallel lines cross a surface, line by line and in order along each.

    Attributes:
        numbers: Of each crossing's line, in a grid of the `shape` that is `step` mm wide.
        heights: Along the direction, in mm.
        gaps: The exits after which the line enters the part again.
    """

    frame: Floats
    origin: Floats
    step: float
    shape: tuple[int, ...]
    numbers: GlobalIndices
    heights: Floats
    is_exit: Mask
    triangles: GlobalIndices
    gaps: GlobalIndices

    @classmethod
    def of(cls, surface: Surface, direction: Sequence[float]) -> "_Lines":
        frame = frame_along(unit(direction))
        frame = frame_along(frame[0], np.cos(SLANT) * frame[1] + np.sin(SLANT) * frame[2])
        points = surface.points @ frame.T
        spans = np.ptp(points, axis=0)
        # A thin plate on edge fills little of its box, but its faces' shadows tell how much.
        shadow = np.abs(area_vectors(surface.points[surface.triangles]) @ frame[0]).sum() / 2
        step = float(np.sqrt(min(shadow, spans[1] * spans[2]))) / LINES
        origin, shape = points.min(axis=0) - step / 2, tuple((spans / step).astype(int) + 3)
        found = Crossings.of(((points - origin) / step)[surface.triangles], 0, shape)
        numbers = np.rint(found.points[:, 1] * shape[2] + found.points[:, 2]).astype(np.int64)
        heights = origin[0] + step * found.points[:, 0]
        is_gap = found.is_exit[:-1] & (np.diff(numbers) == 0)
        gaps = np.flatnonzero(is_gap & (np.diff(heights) > TOUCHING * _size(surface)))
        crossings = numbers, heights, found.is_exit, found.triangles
        return cls(frame, origin, step, shape, *crossings, gaps)

    def undercuts(self, surface: Surface, centers: Floats) -> Mask:
        """Return the triangles that face a gap. One that no line meets goes by the nearest line."""
        places = centers @ self.frame.T
        rows, columns = np.rint((places - self.origin)[:, 1:] / self.step).astype(np.int64).T
        numbers, marks = rows * self.shape[2] + columns, np.zeros(len(centers), dtype=bool)
        if len(self.gaps):
            lines = self.numbers[self.gaps]
            first = np.searchsorted(lines, numbers).clip(max=len(lines) - 1)
            last = np.searchsorted(lines, numbers, side="right") - 1
            marks = lines[first] == numbers
            marks &= places[:, 0] > self.heights[self.gaps[first]] - self.step
            marks &= places[:, 0] < self.heights[self.gaps[last] + 1] + self.step
        count = len(surface.triangles)
        hits = np.bincount(self.triangles, minlength=count)
        facing = np.bincount(self.triangles[np.append(self.gaps, self.gaps + 1)], minlength=count)
        return np.where(hits > 0, 2 * facing > hits, marks)


def _size(surface: Surface) -> float:
    return float(np.linalg.norm(np.ptp(surface.points, axis=0)))
