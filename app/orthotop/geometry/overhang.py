"""The overhang criterion, and self-supporting chamfers on any grid of layers.

A face with the outward normal n overhangs if -n·b > cos α, for the build direction b and the least
angle α to the build plate. A chamfer is the wedge under a flat underside that removes its overhang.
"""

import numpy as np
from scipy import ndimage

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.vectors import frame_along

ANGLE_TOLERANCE = 0.1
"""In degrees. A face at the very angle keeps the rule, whatever round-off does to it."""

PLATE_TOLERANCE = 0.02
"""In mm. A face this near to the build plate lies on it. That is a part's own accuracy."""

CHAMFER_HALF_WIDTH = 3
"""In cells, for each of the chamfers under a region that is too wide for a single one."""

FAR = 20.0
"""In steps: distances outside a chamfer are cut off here."""


def is_overhanging(normals: Floats, tops: Floats, up: Floats, angle: float, plate: float) -> Mask:
    """Return which faces overhang, from their unit normals and greatest heights along `up`."""
    is_flat = -normals @ up > np.cos(np.radians(angle - ANGLE_TOLERANCE))
    return np.asarray(is_flat & (tops > plate + PLATE_TOLERANCE))


def steeper(angle: float, margin: float) -> float:
    """Return an angle plus a margin, in degrees, but at most halfway to upright."""
    return min(angle + margin, (angle + 90) / 2)


def ridge_distances(offsets: Floats, direction: Floats, cell: float) -> Floats:
    """Return how far some points are from the planes between a row of chamfers, in mm.

    The points are given by their offsets from the middle of the design space.
    """
    half = CHAMFER_HALF_WIDTH * cell
    return np.asarray(np.abs(offsets @ frame_along(direction)[1] % (2 * half) - half))


def chamfers_under(solid: Mask, allowed: Mask, inner: Mask, ridges: Floats, taper: float) -> Floats:
    """Return a field that is positive in the chamfers, and a signed distance within each layer.

    Lengths are in steps within a layer, and the first axis runs upwards.

    Args:
        allowed: Where a chamfer may be.
        inner: Where it has a face of its own. It leans against the faces of the design space.
        ridges: The result of `ridge_distances` at each node.
        taper: By how much a chamfer narrows on each side from one layer to the next.
    """
    chamfers, widest = np.full(solid.shape, -FAR), 1.2 * ridges.max()
    for n in range(len(solid) - 1, 0, -1):
        above = chamfers[n]
        if (is_underside := solid[n] & ~solid[n - 1] & allowed[n - 1]).any():
            pieces = ndimage.label(solid[n])[0]
            pieces *= np.isin(pieces, pieces[is_underside])
            above = np.maximum(above, _signed_distances(pieces, inner[n], ridges[n], widest))
        chamfers[n - 1] = np.where(allowed[n], np.maximum(above - taper, -FAR), -FAR)
    return chamfers


def _signed_distances(pieces: GlobalIndices, inner: Mask, ridges: Floats, widest: float) -> Floats:
    """Return how far inside a layer's numbered pieces each node is. A wide one is cut in strips."""
    is_solid = pieces > 0
    is_open = inner & ~is_solid
    inside = ndimage.distance_transform_edt(~is_open) if is_open.any() else np.inf
    depths = np.where(is_solid, inside - 0.5, 0.5 - ndimage.distance_transform_edt(~is_solid))
    is_wide = is_solid & np.isin(pieces, pieces[depths > widest])
    return np.where(is_wide, np.minimum(depths, ridges + 1), depths)
