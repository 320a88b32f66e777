"""One call of MMG. It may crash or never end, so this runs in a process of its own."""

import numpy as np

from orthotop.base.arrays import GlobalIndices
from orthotop.formats.cad.isolation import library
from orthotop.part.errors import PartError
from orthotop.part.solid.mesh import TaggedMesh, boundary_of, matches

_STRONG_FAILURE = 2


def remesh(
    old: TaggedMesh,
    ridges: GlobalIndices,
    corners: GlobalIndices,
    pins: GlobalIndices,
    options: dict[str, float],
) -> TaggedMesh:
    """Return a new mesh that keeps these sharp edges, these corners, and these points."""
    mesh = library("mmgpy._mmgpy").MmgMesh3D()
    mesh.set_mesh_size(
        vertices=len(old.points),
        tetrahedra=len(old.cells),
        triangles=len(old.skin),
        edges=len(ridges),
    )
    mesh.set_vertices(np.ascontiguousarray(old.points))
    # MMG gives 0 to the triangles that it adds between cells of different tags.
    mesh.set_tetrahedra(_narrow(old.cells), old.cell_tags + 1)
    mesh.set_triangles(_narrow(old.skin), old.skin_tags + 1)
    if len(ridges):
        mesh.set_edges(_narrow(ridges))
        mesh.set_ridge_edges(_narrow(np.arange(len(ridges))))
    mesh.set_corners(_narrow(corners))
    mesh.set_required_vertices(_narrow(pins))
    if mesh.remesh(angle=0, verbose=-1, **options)["return_code"] >= _STRONG_FAILURE:
        raise PartError("MMG gave up")
    cells, cell_tags = (rows.astype(np.int64) for rows in mesh.get_tetrahedra_with_refs())
    triangles, tags = (rows.astype(np.int64) for rows in mesh.get_triangles_with_refs())
    skin = boundary_of(cells)
    known = matches(skin, triangles)
    skin_tags = np.where(known < 0, -1, tags[known] - 1)
    return TaggedMesh(mesh.get_vertices(), cells, cell_tags - 1, skin, skin_tags).compacted()


def _narrow(indices: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(indices, dtype=np.int32)
