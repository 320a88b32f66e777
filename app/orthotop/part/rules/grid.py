"""What the rules' steps on a level set share: the nodes that count, and films."""

import numpy as np
from scipy import ndimage

from orthotop.base.arrays import Floats, Mask
from orthotop.geometry.level_set import LevelSet
from orthotop.geometry.rays import Crossings
from orthotop.geometry.surface import Surface

HALO = 2
"""How many nodes beyond the design space count as near it."""

FILM_HEIGHT, FILM_WINDOW = 0.1, 5
"""Where the field stays below this in a cube of so many nodes, only a film is left of a member."""


def near_nodes(field: LevelSet, space: Surface) -> Mask:
    """Return the nodes in the design space or next to it."""
    corners = field.places(space.points)[space.triangles]
    corners = corners.clip(0, np.array(field.values.shape) - 1.01)
    inside = Crossings.of(corners, 0, field.values.shape).enclosed()
    inside[tuple(np.rint(corners.reshape(-1, 3)).astype(int).T)] = True
    return np.asarray(ndimage.maximum_filter(inside, 2 * HALO + 1))


def film_deficit(values: Floats) -> Floats:
    """Return by how much the field round each node falls short of `FILM_HEIGHT`."""
    return np.asarray(
        np.clip(FILM_HEIGHT - ndimage.maximum_filter(values, FILM_WINDOW), 0, FILM_HEIGHT)
    )
