"""The draw rule on a part: its step on the level set, and its measure on the surface."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from orthotop.base.arrays import Floats, Mask
from orthotop.base.vectors import unit
from orthotop.geometry.level_set import LevelSet
from orthotop.geometry.scan_lines import ScanLines
from orthotop.geometry.surface import Surface
from orthotop.geometry.sweeps import between_peaks, sweep_along
from orthotop.geometry.triangles import area_vectors
from orthotop.part.rules.grid import FILM_WINDOW, film_deficit

UPRIGHT = np.sin(np.radians(5))
"""A facet that leans less is a drawn wall's own unevenness. It counts, but isn't marked."""


def enforce(field: LevelSet, near: Mask, directions: Sequence[Floats]) -> LevelSet:
    """Return the field without undercuts along any of some directions."""
    # A filling breaks no overhang, but one may break another, so they come round again.
    for direction in [*directions, *directions[:-1]]:
        field = sweep_along(direction, _filled, field, near)
    return field


def _filled(values: Floats, near: Mask) -> Floats:
    """Fill each line in between its peaks. A film is made thicker, since it would mesh as holes."""

    def fill(values: Floats) -> Floats:
        return np.asarray(np.maximum(values, between_peaks(np.where(near, values, -np.inf))))

    values = fill(values)
    deficit = film_deficit(values) * (values > 0) * near
    return fill(values + ndimage.gaussian_filter(ndimage.maximum_filter(deficit, FILM_WINDOW), 1))


def share(surface: Surface, direction: Sequence[float], plate: float | None) -> float:
    """Return the share of the lines through the part that meet it more than once."""
    lines = ScanLines.of(surface.points[surface.triangles], direction)
    return lines.share(lines.gaps)


def marks(surface: Surface, direction: Sequence[float], plate: float | None) -> Mask:
    """Return the triangles that face a gap. One that no line meets goes by the nearest line."""
    corners = surface.points[surface.triangles]
    lines = ScanLines.of(corners, direction)
    places, gaps, in_gap = (
        corners.mean(axis=1) @ lines.frame.T,
        lines.gaps,
        np.zeros(len(corners), dtype=bool),
    )
    if len(gaps):
        rows, columns = np.rint((places - lines.origin)[:, 1:] / lines.step).astype(np.int64).T
        nearest, with_gaps = rows * lines.shape[2] + columns, lines.numbers[gaps]
        first = np.searchsorted(with_gaps, nearest).clip(max=len(gaps) - 1)
        last = np.searchsorted(with_gaps, nearest, side="right") - 1
        in_gap = with_gaps[first] == nearest
        in_gap &= places[:, 0] > lines.heights[gaps[first]] - lines.step
        in_gap &= places[:, 0] < lines.heights[gaps[last] + 1] + lines.step
    hits = np.bincount(lines.triangles, minlength=len(corners))
    facing = np.bincount(lines.triangles[np.append(gaps, gaps + 1)], minlength=len(corners))
    leans = np.abs(unit(area_vectors(corners)) @ unit(direction)) > UPRIGHT
    return np.asarray(leans & np.where(hits > 0, 2 * facing > hits, in_gap))
