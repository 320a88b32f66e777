"""A design's stiffness as a smooth field, and what lies above each level of it."""

import numpy as np
from scipy import sparse

from orthotop.arrays import Floats, Mask
from orthotop.exporting.stored import StoredDesign
from orthotop.exporting.tetrahedra import split
from orthotop.material.hooke import MODULI

SPECK = 1e-3
"""A loose piece or a closed cavity below this share of the outline's volume is noise."""

_PAD = 0.25
"""How far above the level the places that must stay are put, as a share of the design's range."""


class Landscape:
    """The stiffness of a cell is the mean of its six moduli, each over its upper bound.

    Attributes:
        lowest, highest: The range of the smooth field, where cells aren't kept.
        contrast: The same for the cells themselves: the largest less the smallest.
        staying: The points that are kept, held or loaded.
    """

    def __init__(self, design: StoredDesign) -> None:
        self.mesh = mesh = split(design.kind, design.points, design.cells)
        stiffness = (design.columns(MODULI) / design.max_moduli).mean(axis=1)
        free = design.cell_data["kept"] == 0
        self.contrast = float(np.ptp(stiffness[free])) if free.any() else 0.0
        self.lowest, self.highest = float(stiffness.min()), float(stiffness.max())
        self.volume = float(mesh.volumes.sum())

        corners, volumes = (
            design.cells[:, : design.kind.corners],
            np.bincount(mesh.parents, mesh.volumes),
        )
        sums, weights = (
            np.bincount(corners.ravel(), values.repeat(corners.shape[1]), len(design.points))
            for values in (volumes * stiffness, volumes)
        )
        self._at_corners = sums / np.where(weights > 0, weights, 1)
        self._stays = _corners_that_stay(design)
        self.staying: Mask = mesh.from_corners @ self._stays > 1 - 1e-9
        self._pinches = mesh.pinches()
        around = mesh.neighbours + sparse.eye_array(len(mesh.points))
        self._smoothing = sparse.diags_array(1 / around.sum(axis=1)) @ around

    def above(self, level: float) -> Floats:
        """Return a field that is positive where the stiffness exceeds a level, or must stay."""
        pad = _PAD * (self.highest - self.lowest) or 1.0
        heights = self._at_corners - level
        field = self.mesh.from_corners @ np.where(self._stays, np.maximum(heights, pad), heights)
        staying = np.flatnonzero(self.staying)
        for _ in range(max(2, 4**self.mesh.halvings // 2)):  # spreads over about half a cell
            field = self._smoothing @ field
            field[staying] = np.maximum(field[staying], pad)
        return self._without_pinches(field)

    def whole(self) -> Floats:
        return self._without_pinches(np.ones(len(self.mesh.points)))

    def share(self, field: Floats) -> float:
        """Return roughly which share of the part's volume a field leaves."""
        return float(self.mesh.point_volumes[field > 0].sum() / self.volume)

    def needed_pieces(self, field: Floats) -> int:
        """Return the number of pieces that are kept, held or loaded somewhere."""
        inside = field > 0
        return len(np.unique(self.mesh.pieces(inside)[self.staying[inside]]))

    def without_specks(self, field: Floats) -> Floats:
        """Return a field without tiny loose pieces and tiny closed cavities."""
        field, least = field.copy(), SPECK * self.share(field) * self.volume
        on_skin = np.zeros(len(field), dtype=bool)
        on_skin[self.mesh.skin] = True
        for was_inside, spared in ((True, self.staying), (False, on_skin)):
            chosen = (field > 0) == was_inside
            piece = self.mesh.pieces(chosen)
            is_small = np.bincount(piece, self.mesh.point_volumes[chosen]) < least
            is_speck = is_small & (np.bincount(piece, spared[chosen]) == 0)
            field[np.flatnonzero(chosen)[is_speck[piece]]] = -1 if was_inside else 1
        return field

    def _without_pinches(self, field: Floats) -> Floats:
        """Cut a tiny notch where the part touches itself, which no closed surface may."""
        return np.where(self._pinches, np.minimum(field, 0), field)


def _corners_that_stay(design: StoredDesign) -> Mask:
    stays = design.point_data["held"].any(axis=1) | (design.point_data["loaded"] > 0)
    for column, parents in enumerate(design.kind.parents, design.kind.corners):
        stays[design.cells[stays[design.cells[:, column]]][:, parents]] = True
    stays[design.cells[design.cell_data["kept"] > 0]] = True
    return np.asarray(stays)
