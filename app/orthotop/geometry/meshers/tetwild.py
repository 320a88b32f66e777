"""Tetrahedra in a surface that passes through itself, by fTetWild."""

import sys
from types import ModuleType

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.geometry import triangles as tri
from orthotop.geometry.errors import MeshError
from orthotop.geometry.isolation import library
from orthotop.geometry.meshes.tetrahedra import boundary_of
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface


def wild_tetrahedra(surface: Surface, size: float, slack: float) -> tuple[Floats, GlobalIndices]:
    """Return points and cells. Call it through `isolated`, since it writes to its folder."""
    # This optional module of the package would import PyVista, which it doesn't depend on.
    sys.modules["pytetwild._accessor"] = ModuleType("_accessor")
    points, cells = library("pytetwild").tetrahedralize(
        np.ascontiguousarray(surface.points),
        np.ascontiguousarray(surface.triangles, dtype=np.int32),
        edge_length_abs=size,
        epsilon=slack / tri.diagonal_of(surface.points),
        num_threads=1,
        num_opt_iter=15,
        stop_energy=20,
    )
    if not len(cells):
        raise MeshError("it encloses no volume; repair the part, or export it as STEP")
    cells = cells.astype(np.int64)
    return _snapped(points, cells, surface, slack), cells


def _snapped(points: Floats, cells: GlobalIndices, surface: Surface, slack: float) -> Floats:
    """Put each boundary point on the planes under its facets, for regions to find flat faces."""
    facets = boundary_of(cells)[0]
    under = SurfaceTree(surface).nearest(points[facets].mean(axis=1))[1]
    normals, origins = tri.normals_of(surface)[under], surface.points[surface.triangles[under, 0]]
    matrices, pulls = np.zeros((len(points), 3, 3)), np.zeros_like(points)
    for corner in facets.T:
        gaps = np.sum(normals * (origins - points[corner]), axis=1, keepdims=True)
        np.add.at(matrices, corner, normals[:, :, None] * normals[:, None])
        np.add.at(pulls, corner, normals * gaps)
    steps = (np.linalg.pinv(matrices, 0.02, hermitian=True) @ pulls[..., None])[..., 0]
    steps[np.linalg.norm(steps, axis=1) > 2 * slack] = 0

    def volumes(places: Floats) -> Floats:
        return np.asarray(np.linalg.det(places[cells[:, 1:]] - places[cells[:, :1]]))

    while len(crushed := cells[volumes(points + steps) / volumes(points) < 0.2]):
        steps[crushed] = 0
    return np.asarray(points + steps)
