"""The surface round the part of a mesh where a field is positive, as by marching tetrahedra.

Marching cubes would need a grid, which loses thin walls and leaves the part's curved faces. This
surface is closed and manifold wherever the mesh's boundary is, and never leaves the mesh.
"""

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.geometry.meshes.tagged import TaggedMesh, split_edges
from orthotop.geometry.meshes.tetrahedra import OUTWARD
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import compacted

CLEARANCE = 0.02
"""The least share of an edge between a cut and its ends, so that no triangle shrinks to nothing."""


def contour(mesh: TaggedMesh, field: Floats) -> Surface:
    """Split the edges along which the field changes sign, and return what bounds the inside."""
    inside = field > 0
    edges = mesh.edges[inside[mesh.edges].sum(axis=1) == 1]
    (first, last), (start, end) = field[edges.T], mesh.points[edges.T]
    along = np.clip(first / (first - last), CLEARANCE, 1 - CLEARANCE)[:, None]
    crossed = mesh.cells[inside[mesh.cells].sum(axis=1) % 4 > 0]
    cells, skin = (split_edges(each, edges, mesh.points)[0] for each in (crossed, mesh.skin))
    inside = np.append(inside, np.zeros(len(edges), dtype=bool))
    faces = cells[inside[cells].any(axis=1)][:, OUTWARD].reshape(-1, 3)
    triangles = np.vstack([faces[~inside[faces].any(axis=1)], skin[inside[skin].any(axis=1)]])
    return Surface(*compacted(np.vstack([mesh.points, start + along * (end - start)]), triangles))
