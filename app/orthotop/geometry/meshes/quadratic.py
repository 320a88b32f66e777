"""The part's mesh as quadratic tetrahedra, whose middle nodes lie on the true surface."""

from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.geometry.cell_kinds import TETRA10
from orthotop.geometry.meshes.projection import Projections, backed_off
from orthotop.geometry.meshes.tagged import SIDES, TaggedMesh, neighbours_of
from orthotop.geometry.meshes.tetrahedra import GAUSS_POINTS, jacobians
from orthotop.geometry.triangles import QUARTERS, edge_keys


@dataclass(frozen=True)
class CurvedMesh:
    """The nodes of `straight` come first, and keep their numbers.

    Attributes:
        cells: Ten nodes each, in VTK's order.
        skin: Six nodes for each triangle of the straight mesh's skin.
    """

    straight: TaggedMesh
    points: Floats
    cells: GlobalIndices
    skin: GlobalIndices

    def volumes(self) -> Floats:
        return np.asarray(
            jacobians(TETRA10, self.points[self.cells], GAUSS_POINTS).sum(axis=1) / 24
        )

    def triangles(self, chosen: np.ndarray | slice = slice(None)) -> GlobalIndices:
        """Return four flat triangles for each of the chosen curved ones."""
        return self.skin[chosen][:, QUARTERS].reshape(-1, 3)


def curved(mesh: TaggedMesh, projections: Projections) -> CurvedMesh:
    keys = edge_keys(mesh.edges)

    def middles(edges: GlobalIndices) -> GlobalIndices:
        return len(mesh.points) + np.searchsorted(keys, edge_keys(edges))

    points = np.vstack([mesh.points, mesh.points[mesh.edges].mean(axis=1)])
    cells = np.hstack([mesh.cells, middles(mesh.cells[:, TETRA10.parents])])
    edges, sides = neighbours_of(mesh.skin)
    targets = points.copy()
    targets[middles(edges)] = projections.places_of_middles(
        points[edges], mesh.skin_tags[sides // 3]
    )
    places = np.vstack([TETRA10.points, GAUSS_POINTS])
    points = backed_off(points, targets, cells, lambda nodes: jacobians(TETRA10, nodes, places))
    return CurvedMesh(mesh, points, cells, np.hstack([mesh.skin, middles(mesh.skin[:, SIDES])]))
