"""Telling the shape of a hole from the points of its wall, as seen along its axis."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from orthotop.base.arrays import Floats
from orthotop.base.fitting import fit_center

HoleShape = Literal["round", "slot", "teardrop", "flattened", "hexagonal"]

ON_CIRCLE = 0.01
"""How far a point may be from a circle that it lies on, as a share of the radius."""

LONGEST_STEP = np.radians(55)
"""A side that spans more of a circle is a flat, and no facet of it. A hexagon's spans 60°."""

HALF_CIRCLE = np.radians(145)
"""What is sure to be found of a half circle whose facets don't end where it does."""

TIP = 2.05
"""How far a teardrop may reach from its centre, in radii. A tip of 60° reaches 2."""

_MOST_STARTS = 48


@dataclass(frozen=True)
class Profile:
    """A hole's cross-section, in mm.

    Attributes:
        diameter: Of its round part. That of a hexagon is across its flats.
        centers: Of that part, shape (1, 2); or of both ends of a slot, shape (2, 2).
    """

    shape: HoleShape
    diameter: float
    centers: Floats


def profile_of(points: Floats) -> Profile | None:
    """Return what points of shape (points, 2) outline, or None for a window or a pocket."""
    try:
        convex = ConvexHull(points)
    except QhullError:  # they lie on a line
        return None
    hull = points[convex.vertices]
    center = fit_center(hull)
    radii = np.linalg.norm(points - center, axis=1)
    has_flat = np.linalg.norm(hull - np.roll(hull, 1, axis=0), axis=1).max() > 1.01 * radii.mean()
    if len(hull) > 6 and not has_flat and np.ptp(radii) < 2 * ON_CIRCLE * radii.mean():
        return Profile("round", 2 * float(radii.mean()), center[None])
    if (profile := _with_arcs(points, hull) or _hexagon(points, hull)) is None:
        return None
    # Only a long slot may be bent. Any other dent is a step or a rib, and no part of one hole.
    travel = np.linalg.norm(profile.centers[-1] - profile.centers[0])
    chunks = np.array_split(points, 1 + len(points) // 1000)
    normals, offsets = convex.equations[:, :2], convex.equations[:, 2]
    dent = -min((chunk @ normals.T + offsets).max(axis=1).min() for chunk in chunks)
    return profile if dent < 2 * ON_CIRCLE * profile.diameter or travel > profile.diameter else None


def _with_arcs(points: Floats, hull: Floats) -> Profile | None:
    """Find the circles that at least half of is there, by trying those through three corners."""
    centers, radii = _circles(hull)
    offsets = hull - centers[:, None]
    misfits = np.abs(np.linalg.norm(offsets, axis=2) / radii[:, None] - 1)
    angles = np.arctan2(offsets[..., 1], offsets[..., 0])
    steps = (np.roll(angles, -1, axis=1) - angles) % (2 * np.pi)
    worse_end = np.maximum(misfits, np.roll(misfits, -1, axis=1))
    arcs = steps * ((worse_end < ON_CIRCLE) & (steps < LONGEST_STEP))
    # Near misses count for less, so that a true circle beats one that takes in a tangent too.
    scores = np.sum(arcs * (1 - worse_end / ON_CIRCLE), axis=1) * (arcs.sum(axis=1) > HALF_CIRCLE)
    if not scores.any():
        return None
    center, radius = centers[scores.argmax()], float(radii[scores.argmax()])
    distances = np.linalg.norm(points - center, axis=1) / radius
    is_twin = np.abs(radii / radius - 1) < 2 * ON_CIRCLE
    is_twin &= np.linalg.norm(centers - center, axis=1) > 4 * ON_CIRCLE * radius
    if (scores * is_twin).any():
        return Profile("slot", 2 * radius, np.array([center, centers[np.argmax(scores * is_twin)]]))
    if distances.max() > TIP:
        return None
    shape: HoleShape = "teardrop" if distances.max() > 1 + ON_CIRCLE else "flattened"
    return Profile(shape, 2 * radius, center[None])


def _circles(hull: Floats) -> tuple[Floats, Floats]:
    """Return the centres and radii of circles through corners that are near, and far, apart."""
    count = len(hull)
    starts = np.arange(0, count, 1 + count // _MOST_STARTS)
    strides = np.unique(np.maximum(count // np.array([24, 12, 6, 3]), 1))
    triples = hull[(starts[:, None, None] + strides[:, None] * np.arange(3)).reshape(-1, 3) % count]
    sides = triples[:, 1:] - triples[:, :1]
    offsets = (np.linalg.pinv(2 * sides) @ np.sum(sides**2, axis=2, keepdims=True))[..., 0]
    return triples[:, 0] + offsets, np.linalg.norm(offsets, axis=1)


def _hexagon(points: Floats, hull: Floats) -> Profile | None:
    """Return a regular hexagon, whose corners may be rounded or cut a little."""
    sides = np.roll(hull, -1, axis=0) - hull
    lengths = np.linalg.norm(sides, axis=1)
    turn = np.angle(lengths @ (sides @ [1, 1j] / lengths) ** 6) / 6
    normals = np.exp(1j * (turn + np.pi / 2 + np.arange(3) * np.pi / 3))
    across = np.column_stack([normals.real, normals.imag])
    low, high = (points @ across.T).min(axis=0), (points @ across.T).max(axis=0)
    center, width = np.linalg.lstsq(across, (low + high) / 2)[0], float(np.mean(high - low))
    gaps = 1 - np.abs((points - center) @ across.T).max(axis=1) / (width / 2)
    is_regular = np.ptp(high - low) < 2 * ON_CIRCLE * width and gaps.max() < 4 * ON_CIRCLE
    is_filled = lengths.sum() > 0.95 * 2 * np.sqrt(3) * width
    return Profile("hexagonal", width, center[None]) if is_regular and is_filled else None
