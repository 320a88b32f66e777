"""A design's stiffness as a smooth field, and the regions above its levels."""

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.formats.stored.design import StoredDesign
from orthotop.geometry.meshes.smoothing import HelmholtzSmoother
from orthotop.geometry.meshes.subdivision import subdivide
from orthotop.material.hooke import MODULI
from orthotop.material.models.isotropic import VOID

MIN_PIECE, MIN_CAVITY = 0.001, 0.01
"""A loose piece and a closed cavity below these shares of the outline's volume are noise."""

_SMOOTHING, _DECAY = 0.33, 0.6
"""The radii over which the stiffness is smoothed and the lift round `required` decays, in cells."""

_LIFT = 0.5
"""How far above the level the required points are lifted, as a share of the design's range."""


class StiffnessField:
    """The field `relative_stiffness`, up to 1.

    Attributes:
        lowest, highest: Its range over the cells.
        contrast: How much a modulus differs between cells that aren't kept, over its upper bound.
        required: The points that are held, loaded, or kept as anything but a void.
    """

    def __init__(self, design: StoredDesign) -> None:
        self.mesh = mesh = subdivide(design.kind, design.points, design.cells)
        self.volume = float(mesh.volumes.sum())
        stiffness = np.minimum(design.cell_data["relative_stiffness"], 1)
        self.lowest, self.highest = float(stiffness.min()), float(stiffness.max())
        free = design.columns(MODULI)[design.cell_data["kept"] == 0] / design.max_moduli
        self.contrast = float(np.ptp(free, axis=0).max()) if len(free) else 0.0
        is_void = (design.cell_data["kept"] > 0) & (stiffness < 1.01 * VOID)
        self.required: Mask = mesh.from_corners @ _required_corners(design, is_void) > 1 - 1e-9
        # A tiny notch is cut where the part touches itself, which no closed surface may.
        self._excluded = mesh.nonmanifold_points()
        in_void = mesh.cells[is_void[mesh.cell_tags]]
        self._excluded[in_void[~self.required[in_void]]] = True
        smoother = HelmholtzSmoother(mesh)
        self._stiffness = smoother.smoothed(stiffness[mesh.cell_tags], _SMOOTHING)
        self._decay = smoother.decay(self.required, _DECAY)

    def above(self, level: float) -> Floats:
        """Return a field that is positive above a level of stiffness, and where required."""
        heights = self._stiffness - level
        lacking = np.maximum((_LIFT * (self.highest - self.lowest) or 1) - heights, 0)
        return self._where_allowed(heights + self._decay * lacking)

    def design_space(self) -> Floats:
        """Return a field that is positive in the whole design space, but for its kept voids."""
        return self._where_allowed(np.ones(len(self.mesh.points)))

    def share(self, field: Floats) -> float:
        """Return roughly which share of the part's volume a field leaves."""
        return float(self.mesh.point_volumes[field > 0].sum() / self.volume)

    def required_pieces(self, field: Floats) -> int:
        """Return the number of pieces that are kept, held or loaded somewhere."""
        inside = field > 0
        return len(np.unique(self.mesh.pieces(inside)[self.required & inside]))

    def without_islands(self, field: Floats) -> Floats:
        """Return a field without tiny loose pieces and tiny closed cavities."""
        field, volume = field.copy(), self.share(field) * self.volume
        is_open = self._excluded.copy()
        is_open[self.mesh.skin] = True
        kinds = (True, self.required, MIN_PIECE), (False, is_open, MIN_CAVITY)
        for was_inside, spared, least in kinds:
            chosen = (field > 0) == was_inside
            piece = self.mesh.pieces(chosen)[chosen]
            is_small = np.bincount(piece, self.mesh.point_volumes[chosen]) < least * volume
            is_island = is_small & (np.bincount(piece, spared[chosen]) == 0)
            field[np.flatnonzero(chosen)[is_island[piece]]] = -1 if was_inside else 1
        return field

    def _where_allowed(self, field: Floats) -> Floats:
        return np.where(self._excluded, np.minimum(field, 0), field)


def _required_corners(design: StoredDesign, is_void: Mask) -> Mask:
    required = design.point_data["held"].any(axis=1) | (design.point_data["loaded"] > 0)
    for column, parents in enumerate(design.kind.parents, design.kind.corners):
        required[design.cells[required[design.cells[:, column]]][:, parents]] = True
    required[design.cells[(design.cell_data["kept"] > 0) & ~is_void]] = True
    return np.asarray(required)
