"""Local refinement of a tagged mesh, by halving edges."""

import numpy as np
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats
from orthotop.base.vectors import norms
from orthotop.geometry.cell_kinds import TETRA10
from orthotop.geometry.meshes.projection import Projections, fitted
from orthotop.geometry.meshes.tagged import TaggedMesh, edges_of

MOST_HALVINGS = 6

MARGIN = 0.15
"""A point counts as in a cell if no barycentric coordinate is below minus this."""


def graded(
    mesh: TaggedMesh, points: Floats, sizes: Floats, projections: Projections | None = None
) -> TaggedMesh:
    """Return the mesh with no edge of the cell at each point longer than its size in mm.

    New points on the boundary are moved onto the projections, if those are given.
    """
    tree, first = KDTree(points), 0
    for _ in range(MOST_HALVINGS):
        cells = mesh.cells[mesh.cells.max(axis=1) >= first]  # those that the last pass made
        wanted = _least_inside(mesh.points[cells], tree, sizes)
        chosen, first = np.isfinite(wanted), len(mesh.points)
        edges = cells[chosen][:, TETRA10.parents]
        lengths = norms(np.diff(mesh.points[edges], axis=2))[..., 0]
        # Only its longest edges, which keeps a cell's shape (Rivara 1984).
        is_long = lengths > np.maximum(wanted[chosen], 0.6 * lengths.max(axis=1))[:, None]
        if not is_long.any():
            break
        mesh = mesh.halved(edges_of(edges[is_long]))
        mesh = fitted(mesh, projections, first) if projections else mesh
    return mesh


def _least_inside(corners: Floats, tree: KDTree, values: Floats) -> Floats:
    """Return the least value of the tree's points in each cell, or infinity."""
    centers = corners.mean(axis=1)
    reach = (1 + 4 * MARGIN) * norms(corners - centers[:, None]).max(axis=1)
    near = np.flatnonzero(tree.query(centers, distance_upper_bound=reach.max())[0] < reach)
    found = tree.query_ball_point(centers[near], reach[near])
    owners = np.arange(len(near)).repeat([len(each) for each in found])
    members, cells = np.concatenate([*found, []]).astype(np.int64), near[owners]
    inverses = np.linalg.inv(corners[near, 1:] - corners[near, :1])
    local = np.einsum("pi,pij->pj", tree.data[members] - corners[cells, 0], inverses[owners])
    is_inside = np.minimum(local.min(axis=1), 1 - local.sum(axis=1)) > -MARGIN
    least = np.full(len(centers), np.inf)
    np.minimum.at(least, cells[is_inside], values[members[is_inside]])
    return least
