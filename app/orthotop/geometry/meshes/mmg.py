"""One call of MMG. It may crash or never end, so this runs in a process of its own.

That process starts several times for each part, so this takes bare arrays and imports little.
"""

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.geometry.errors import GeometryError
from orthotop.geometry.isolation import library

Tagged = tuple[GlobalIndices, GlobalIndices]
"""The corners of some cells or triangles, and a tag for each."""

_STRONG_FAILURE = 2


def remesh(
    points: Floats,
    cells: Tagged,
    skin: Tagged,
    ridges: GlobalIndices,
    corners: GlobalIndices,
    fixed_points: GlobalIndices,
    options: dict[str, float],
) -> tuple[Floats, Tagged, Tagged]:
    """Return the points, cells and triangles of a mesh that keeps these ridges and points.

    The triangles that MMG adds between cells of different tags have the tag -1.
    """
    mesh = library("mmgpy._mmgpy").MmgMesh3D()
    mesh.set_mesh_size(
        vertices=len(points), tetrahedra=len(cells[0]), triangles=len(skin[0]), edges=len(ridges)
    )
    mesh.set_vertices(np.ascontiguousarray(points))
    mesh.set_tetrahedra(_narrow(cells[0]), cells[1] + 1)
    mesh.set_triangles(_narrow(skin[0]), skin[1] + 1)
    if len(ridges):
        mesh.set_edges(_narrow(ridges))
        mesh.set_ridge_edges(_narrow(np.arange(len(ridges))))
    mesh.set_corners(_narrow(corners))
    mesh.set_required_vertices(_narrow(fixed_points))
    if mesh.remesh(angle=0, verbose=-1, **options)["return_code"] >= _STRONG_FAILURE:
        raise GeometryError("MMG gave up")
    found = mesh.get_tetrahedra_with_refs(), mesh.get_triangles_with_refs()
    cells, triangles = ((rows.astype(np.int64), refs.astype(np.int64) - 1) for rows, refs in found)
    return mesh.get_vertices(), cells, triangles


def _narrow(indices: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(indices, dtype=np.int32)
