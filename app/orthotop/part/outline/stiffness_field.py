"""A design's stiffness as a smooth field, and what lies above each level of it."""

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.formats.stored_design import StoredDesign
from orthotop.geometry.meshes.smoothing import Smoother
from orthotop.geometry.meshes.subdivision import pinches, split
from orthotop.material.hooke import MODULI
from orthotop.material.models.isotropic import VOID

SPECK, BUBBLE = 0.001, 0.01
"""A loose piece and a closed cavity below these shares of the outline's volume are noise."""

_SMOOTHING, _HALO = 0.33, 0.6
"""The radii over which the stiffness is smoothed and a pad fades, in cells."""

_PAD = 0.5
"""How far above the level the places that must stay are put, as a share of the design's range."""


class StiffnessField:
    """The field `relative_stiffness`, up to 1.

    Attributes:
        lowest, highest: Its range over the cells.
        contrast: How much a modulus differs between cells that aren't kept, over its upper bound.
        staying: The points that are held, loaded, or kept as anything but a void.
    """

    def __init__(self, design: StoredDesign) -> None:
        self.mesh = mesh = split(design.kind, design.points, design.cells)
        self.volume = float(mesh.volumes.sum())
        stiffness = np.minimum(design.cell_data["relative_stiffness"], 1)
        self.lowest, self.highest = float(stiffness.min()), float(stiffness.max())
        free = design.columns(MODULI)[design.cell_data["kept"] == 0] / design.max_moduli
        self.contrast = float(np.ptp(free, axis=0).max()) if len(free) else 0.0
        is_void = (design.cell_data["kept"] > 0) & (stiffness < 1.01 * VOID)
        self.staying: Mask = mesh.from_corners @ _corners_that_stay(design, is_void) > 1 - 1e-9
        # A tiny notch is cut where the part touches itself, which no closed surface may.
        self._barred = pinches(mesh.skin, len(mesh.points))
        in_void = mesh.cells[is_void[mesh.parents]]
        self._barred[in_void[~self.staying[in_void]]] = True
        smoother = Smoother(mesh)
        self._stiffness = smoother.smoothed(stiffness[mesh.parents], _SMOOTHING)
        self._halo = smoother.halo(self.staying, _HALO)

    def above(self, level: float) -> Floats:
        """Return a field that is positive where the stiffness exceeds a level, or must stay."""
        heights = self._stiffness - level
        lacking = np.maximum((_PAD * (self.highest - self.lowest) or 1) - heights, 0)
        return self._where_allowed(heights + self._halo * lacking)

    def whole(self) -> Floats:
        return self._where_allowed(np.ones(len(self.mesh.points)))

    def share(self, field: Floats) -> float:
        """Return roughly which share of the part's volume a field leaves."""
        return float(self.mesh.point_volumes[field > 0].sum() / self.volume)

    def needed_pieces(self, field: Floats) -> int:
        """Return the number of pieces that are kept, held or loaded somewhere."""
        inside = field > 0
        return len(np.unique(self.mesh.pieces(inside)[self.staying[inside]]))

    def without_specks(self, field: Floats) -> Floats:
        """Return a field without tiny loose pieces and tiny closed cavities."""
        field, volume = field.copy(), self.share(field) * self.volume
        is_open = self._barred.copy()
        is_open[self.mesh.skin] = True
        for was_inside, spared, least in ((True, self.staying, SPECK), (False, is_open, BUBBLE)):
            chosen = (field > 0) == was_inside
            piece = self.mesh.pieces(chosen)
            is_small = np.bincount(piece, self.mesh.point_volumes[chosen]) < least * volume
            is_speck = is_small & (np.bincount(piece, spared[chosen]) == 0)
            field[np.flatnonzero(chosen)[is_speck[piece]]] = -1 if was_inside else 1
        return field

    def _where_allowed(self, field: Floats) -> Floats:
        return np.where(self._barred, np.minimum(field, 0), field)


def _corners_that_stay(design: StoredDesign, is_void: Mask) -> Mask:
    stays = design.point_data["held"].any(axis=1) | (design.point_data["loaded"] > 0)
    for column, parents in enumerate(design.kind.parents, design.kind.corners):
        stays[design.cells[stays[design.cells[:, column]]][:, parents]] = True
    stays[design.cells[(design.cell_data["kept"] > 0) & ~is_void]] = True
    return np.asarray(stays)
