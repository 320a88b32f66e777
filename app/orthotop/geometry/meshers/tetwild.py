"""Tetrahedra in a self-intersecting surface, by fTetWild (Hu et al. 2020)."""

import sys
from types import ModuleType

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.fitting import steps_onto_planes
from orthotop.geometry import triangles as tri
from orthotop.geometry.errors import MeshError
from orthotop.geometry.isolation import library
from orthotop.geometry.meshes.tetrahedra import boundary_of, volumes_of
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
    facets = boundary_of(cells)
    under = SurfaceTree(surface).nearest(points[facets].mean(axis=1))[1]
    normals, origins = tri.normals_of(surface)[under], surface.points[surface.triangles[under, 0]]
    steps = steps_onto_planes(points, facets, origins, normals, 0.02)
    steps[np.linalg.norm(steps, axis=1) > 2 * slack] = 0
    volumes = volumes_of(points[cells])
    while len(crushed := cells[volumes_of((points + steps)[cells]) / volumes < 0.2]):
        steps[crushed] = 0
    return np.asarray(points + steps)
