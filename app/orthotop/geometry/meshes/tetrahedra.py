"""Measures of a mesh of tetrahedra, linear or quadratic."""

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, row_labels
from orthotop.geometry.cell_kinds import TETRA, CellKind, sides_of
from orthotop.geometry.meshes.volume_mesh import VolumeMesh
from orthotop.geometry.shape_functions import shape_functions

VOLUME_GAP = 0.02
"""By this share a mesh's volume may differ from its part's."""

FLAT = 1e-10
"""A cell counts as flat if its volume is below this share of the cube of its extent."""

_GAUSS_POINTS = 0.1381966011250105 + 0.4472135954999579 * TETRA.points


def jacobians(kind: CellKind, nodes: Floats, places: Floats) -> Floats:
    """Return the determinants at points of the reference cell, shape (cells, places)."""
    # Central differences are exact for quadratics.
    slopes = np.stack(
        [shape_functions(kind, places + h) - shape_functions(kind, places - h) for h in np.eye(3)],
        axis=1,
    )
    return np.column_stack([np.linalg.det(slope / 2 @ nodes) for slope in slopes])


def volume_of(mesh: VolumeMesh) -> float:
    return float(np.abs(jacobians(mesh.kind, mesh.points[mesh.cells], _GAUSS_POINTS)).sum() / 24)


def flatness(points: Floats, cells: GlobalIndices) -> Floats:
    """Return each cell's volume over the cube of its extent: about 0.1, and 0 if it is flat."""
    corners = points[cells[:, :4]]
    volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6
    return np.asarray(volumes / np.ptp(corners, axis=1).max(axis=1) ** 3)


def boundary_of(cells: GlobalIndices) -> tuple[GlobalIndices, GlobalIndices]:
    """Return the facets that have one cell only, and that cell."""
    facets = cells[:, sides_of("tetra")[:, :3]].reshape(-1, 3)
    labels = row_labels(np.sort(facets, axis=1))
    free = np.flatnonzero(np.bincount(labels)[labels] == 1)
    return facets[free], free // 4
