"""Measures of a mesh of tetrahedra, linear or quadratic."""

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, row_labels
from orthotop.geometry.cell_kinds import TETRA10, CellKind, shape_functions, sides_of
from orthotop.geometry.meshes.volume_mesh import VolumeMesh

VOLUME_GAP = 0.02
"""By this share a mesh's volume may differ from its part's."""

FLAT = 1e-10
"""A cell counts as flat if its volume is below this share of the cube of its extent."""

GAUSS_POINTS = (np.full((4, 4), 5 - 5**0.5) + 4 * 5**0.5 * np.eye(4))[:, 1:] / 20
"""The four-point rule of degree 2 in the reference cell. Each point has the weight 1/24."""

OUTWARD = sides_of("tetra")[:, 2::-1]
"""The corners of a cell's faces, anticlockwise from outside."""


def shape_slopes(places: Floats, kind: CellKind = TETRA10) -> Floats:
    """Return the shape functions' gradients in the reference cell, shape (places, 3, nodes)."""
    # Central differences of a quadratic are exact.
    ahead, behind = (
        shape_functions(kind, (places[:, None] + side * np.eye(3)).reshape(-1, 3))
        for side in (0.5, -0.5)
    )
    return (ahead - behind).reshape(len(places), 3, kind.nodes)


def jacobians(kind: CellKind, nodes: Floats, places: Floats) -> Floats:
    """Return the determinants at points of the reference cell, shape (cells, places)."""
    return np.column_stack([np.linalg.det(each @ nodes) for each in shape_slopes(places, kind)])


def volume_of(mesh: VolumeMesh) -> float:
    return float(np.abs(jacobians(mesh.kind, mesh.points[mesh.cells], GAUSS_POINTS)).sum() / 24)


def volumes_of(corners: Floats) -> Floats:
    """Return the signed volumes of straight cells, from shape (cells, 4, 3)."""
    a, b, c = (corners[:, n] - corners[:, 0] for n in (1, 2, 3))
    return np.asarray(np.einsum("ij,ij->i", np.cross(a, b), c) / 6)


def flatness(points: Floats, cells: GlobalIndices) -> Floats:
    """Return each cell's volume over the cube of its extent: about 0.1, and 0 if it is flat."""
    corners = points[cells[:, :4]]
    return np.asarray(np.abs(volumes_of(corners)) / np.ptp(corners, axis=1).max(axis=1) ** 3)


def boundary_of(cells: GlobalIndices) -> GlobalIndices:
    """Return the faces that have one cell only, facing outwards."""
    faces = cells[:, OUTWARD].reshape(-1, 3)
    labels = row_labels(np.sort(faces, axis=1))
    return np.asarray(faces[np.bincount(labels)[labels] == 1])
