"""The keels that give a kept region a steep underside, on any grid of layers."""

import numpy as np
from scipy import ndimage

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.vectors import frame_along

VAULT = 3
"""In cells: the half width of each keel, under a region that is too wide for a single one."""

FAR = 20.0
"""In steps: as far outside a keel as is told apart."""


def to_ridges(offsets: Floats, direction: Floats, cell: float) -> Floats:
    """Return how far some points are from the planes between such keels, in mm.

    The points are given by their offsets from the middle of the design space.
    """
    half = VAULT * cell
    return np.asarray(np.abs(offsets @ frame_along(direction)[1] % (2 * half) - half))


def keels_under(solid: Mask, room: Mask, inner: Mask, ridges: Floats, reach: float) -> Floats:
    """Return a field that is positive in the keels, and is a distance within each layer.

    Lengths are in steps within a layer, and the first axis runs upwards.

    Args:
        room: Where a keel may be.
        inner: Where it has a face of its own. It leans against the faces of the design space.
        ridges: The result of `to_ridges` at each node.
        reach: By how much a keel narrows on each side from one layer to the next.
    """
    keels, widest = np.full(solid.shape, -FAR), 1.2 * ridges.max()
    for n in range(len(solid) - 1, 0, -1):
        above = keels[n]
        if (is_bare := solid[n] & ~solid[n - 1] & room[n - 1]).any():
            pieces = ndimage.label(solid[n])[0]
            pieces *= np.isin(pieces, pieces[is_bare])
            above = np.maximum(above, _depths(pieces, inner[n], ridges[n], widest))
        keels[n - 1] = np.where(room[n], np.maximum(above - reach, -FAR), -FAR)
    return keels


def _depths(pieces: GlobalIndices, inner: Mask, ridges: Floats, widest: float) -> Floats:
    """Return how far inside a layer's numbered pieces each node is. A wide one is cut in strips."""
    is_solid = pieces > 0
    is_open = inner & ~is_solid
    inside = ndimage.distance_transform_edt(~is_open) if is_open.any() else np.inf
    depths = np.where(is_solid, inside - 0.5, 0.5 - ndimage.distance_transform_edt(~is_solid))
    is_wide = is_solid & np.isin(pieces, pieces[depths > widest])
    return np.where(is_wide, np.minimum(depths, ridges + 1), depths)
