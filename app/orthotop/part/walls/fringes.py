"""Where a thick wall spills into the next octant or two and ends there.

A wall of their own would stand apart and carry little. They make the thick one thicker instead.
"""

from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.part.walls.octants import Octants

THICK = 0.5
"""A wall that fills this share of an octant may have a fringe."""


@dataclass(frozen=True)
class Fringes:
    """Of one family of walls.

    Attributes:
        facing: As of `Layout.facing`.
        takers: Likewise, the octants whose fringe each is, where it `is_fringe`.
    """

    is_fringe: Mask
    facing: GlobalIndices
    takers: GlobalIndices
    angles: Floats

    def moved(self, layers: Floats) -> Floats:
        """Return what each octant takes of the fringes' layers, in mm."""
        takers, given = self.takers[:, self.is_fringe], (layers * self.angles)[self.is_fringe]
        taken = np.bincount(takers.ravel(), np.tile(given, len(takers)), len(layers))
        return np.asarray(taken / len(takers) / self.angles)


def fringes_of(octants: Octants, is_solid: Mask, axis: int) -> Fringes:
    layout = octants.layout
    facing, behind = layout.facing(axis), np.empty(len(is_solid), dtype=np.int64)
    for sides in layout.sides(axis):
        behind[sides] = sides[..., ::-1]
    own = np.where(is_solid, 1, octants.thicknesses[:, axis])
    ahead = own[facing].mean(axis=0)
    is_open = octants.far[:, axis] >= layout.widths[:, axis]
    is_first = (ahead > THICK) & (ahead > own) & (own[behind] < own) & ~is_solid
    is_first &= is_open & is_open[facing].all(axis=0) & (octants.volumes[behind] > 0)
    is_first &= (own[behind] < THICK / 3) & (ahead[behind] <= own[behind] / 3 + 1e-6)
    takers = np.where(is_first, facing, facing[:, behind])
    return Fringes(is_first | is_first[behind], facing, takers, layout.angles)
