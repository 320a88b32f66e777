"""The nodes and facets that a deck names, as selections that a part's mesh can find again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.vectors import rigid_modes
from orthotop.geometry.meshes.quadratic import CurvedMesh
from orthotop.geometry.meshes.tagged import matches
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.triangles import areas
from orthotop.part.conditions.design_mesh import DesignMesh
from orthotop.part.conditions.selections import Marker, NamedSelection, Role
from orthotop.part.errors import PartError


@dataclass(frozen=True)
class NodeTransfer:
    """The nodes of a part's mesh that stand for some corners of the design mesh.

    Attributes:
        shares: Interpolates from those corners, shape (nodes, corners).
        areas: What each node takes of a uniform traction, in mm²; 1 for a single node.
        triangles: The boundary facets among the nodes.
    """

    nodes: GlobalIndices
    points: Floats
    shares: sparse.csr_array
    areas: Floats
    triangles: GlobalIndices

    def spread(self, amounts: Floats) -> Floats:
        """Return the nodal amounts of the same traction, from a row for each corner."""
        weights = sparse.diags_array(self.areas) @ self.shares
        sums = weights.sum(axis=0)
        if np.abs(amounts[sums <= 0]).sum() > 0.01 * np.abs(amounts).sum():
            raise PartError("a load or a mass of the deck acts where the part has no material")
        return np.asarray(weights @ (amounts.T / np.where(sums > 0, sums, np.inf)).T)

    def forces(self, old: Floats, corners: Floats) -> Floats:
        """Spread the forces at some places, and then restore their resultant and their moment."""
        new, center = self.spread(old), corners.mean(axis=0)
        modes = rigid_modes(self.points - center)
        lack = np.tensordot(rigid_modes(corners - center), old) - np.tensordot(modes, new)
        fields = modes * self.areas[:, None]
        amounts = np.linalg.lstsq(np.tensordot(modes, fields, ((1, 2), (1, 2))), lack, 1e-10)[0]
        return np.asarray(new + np.tensordot(amounts, fields, 1))

    def axes(self, old: Floats) -> Floats:
        """Return the nodes' own axes, shape (nodes, 3, 3), from those of the corners."""
        left, _, right = np.linalg.svd((self.shares @ old.reshape(-1, 9)).reshape(-1, 3, 3))
        return np.asarray(left @ right)


class DeckSets:
    """Names each set once. `selections` lists them for the tagging, which marks each.

    A deck's node is an index into the file's points.
    """

    def __init__(self, design_mesh: DesignMesh) -> None:
        self.design_mesh, self._numbers = design_mesh, design_mesh.numbers
        self._selections: dict[tuple[str, bytes], NamedSelection] = {}
        skin = design_mesh.tetrahedra()
        self._skin, self._facet_of = skin.skin, skin.skin_tags

    @property
    def selections(self) -> list[NamedSelection]:
        return list(self._selections.values())

    def lumped(self, nodes: GlobalIndices, amounts: Floats) -> tuple[GlobalIndices, Floats]:
        """Return the mesh's corners, with the amounts of middle nodes shared out among them."""
        design_mesh, own = self.design_mesh, np.searchsorted(self._numbers, nodes)
        sums = np.zeros((len(design_mesh.points), *amounts.shape[1:]))
        np.add.at(sums, own, amounts)
        is_used = np.isin(np.arange(len(sums)), own)
        for column, parents in enumerate(design_mesh.kind.parents, design_mesh.kind.corners):
            middles, cells = np.unique(design_mesh.cells[:, column], return_index=True)
            corners = design_mesh.cells[cells[is_used[middles]]][:, parents]
            middles = middles[is_used[middles]]
            np.add.at(sums, corners, sums[middles, None] / len(parents))
            is_used[corners], is_used[middles] = True, False
        return np.flatnonzero(is_used), sums[is_used]

    def corners_among(self, nodes: GlobalIndices) -> tuple[GlobalIndices, GlobalIndices]:
        """Return those that are corners of the mesh, and where each stands among the nodes."""
        corners = np.unique(self.design_mesh.cells[:, : self.design_mesh.kind.corners])
        _, which, places = np.intersect1d(self._numbers[corners], nodes, return_indices=True)
        return corners[which], places

    def of_corners(
        self, corners: GlobalIndices, role: Role
    ) -> tuple[NamedSelection, NamedSelection]:
        """Return the facets that sorted corners make up, and the single nodes that are left."""
        chosen = np.isin(self.design_mesh.facets, corners).all(axis=1)
        single_nodes = self.design_mesh.points[
            np.setdiff1d(corners, self.design_mesh.facets[chosen])
        ]
        return self._named(role, False, chosen), self._named(
            role, False, chosen & False, single_nodes
        )

    def of_rows(self, rows: GlobalIndices, role: Role, on_cells: bool = False) -> NamedSelection:
        """Return the selection of some cells or boundary facets, given by their corners."""
        own = (
            self.design_mesh.cells[:, : self.design_mesh.kind.corners]
            if on_cells
            else self.design_mesh.facets
        )
        if (found := matches(rows, self._numbers[own])).min(initial=0) < 0:
            raise PartError("the deck loads or ties a face inside the design space")
        return self._named(role, on_cells, np.isin(np.arange(len(own)), found))

    def transfer(
        self, corners: GlobalIndices, role: Role, mesh: CurvedMesh, markers: Sequence[Marker]
    ) -> NodeTransfer:
        faces, singles = self.of_corners(corners, role)
        skin = mesh.skin[members_of(faces, mesh, markers)]
        nodes, places = np.unique(skin, return_inverse=True)
        thirds = areas(mesh.points[skin[:, :3]]).repeat(3) / 3
        old = self._skin[faces.chosen[self._facet_of]]
        ends, weights = _on_triangles(self.design_mesh.points, old, mesh.points[nodes])
        pinned = _marker_of(singles, markers).single_nodes
        gaps, single_nodes = KDTree(mesh.straight.points).query(pinned)
        is_there = gaps < 0.02 * np.cbrt(mesh.straight.volumes.max())
        firsts = KDTree(self.design_mesh.points).query(singles.single_nodes[is_there])[1]
        rows = np.append(np.arange(len(nodes)).repeat(3), len(nodes) + np.arange(len(firsts)))
        columns = np.searchsorted(corners, np.append(ends, firsts))
        entries = np.append(weights, np.ones(len(firsts))), (rows, columns)
        return NodeTransfer(
            members := np.append(nodes, single_nodes[is_there]),
            mesh.points[members],
            sparse.csr_array(entries, shape=(len(nodes) + len(firsts), len(corners))),
            np.append(np.bincount(places[:, 3:].ravel(), thirds, len(nodes)), np.ones(len(firsts))),
            skin[:, :3],
        )

    def nearest_rows(self, rows: GlobalIndices, places: Floats) -> GlobalIndices:
        """Return which of some facets has its middle nearest to each place."""
        middles = self.design_mesh.points[np.searchsorted(self._numbers, rows)].mean(axis=1)
        return np.asarray(KDTree(middles).query(places)[1])

    def _named(
        self, role: Role, on_cells: bool, chosen: Mask, single_nodes: Floats | None = None
    ) -> NamedSelection:
        single_nodes = np.zeros((0, 3)) if single_nodes is None else single_nodes
        selection = NamedSelection(
            f"deck.{len(self._selections)}", role, on_cells, chosen, single_nodes=single_nodes
        )
        return self._selections.setdefault(
            (role, chosen.tobytes() + single_nodes.tobytes()), selection
        )


def members_of(selection: NamedSelection, mesh: CurvedMesh, markers: Sequence[Marker]) -> Mask:
    """Return which cells or boundary triangles of a part's mesh belong to a selection."""
    tags = _marker_of(selection, markers).tags
    return np.isin(mesh.straight.cell_tags if selection.on_cells else mesh.straight.skin_tags, tags)


def _marker_of(selection: NamedSelection, markers: Sequence[Marker]) -> Marker:
    return next(marker for marker in markers if marker.selection.name == selection.name)


def _on_triangles(
    points: Floats, triangles: GlobalIndices, places: Floats
) -> tuple[GlobalIndices, Floats]:
    """Return the corners of the triangle that is nearest to each place, and their weights."""
    if not len(places):
        return np.zeros((0, 3), np.int64), np.zeros((0, 3))
    _, nearest, feet = SurfaceTree.of_triangles(points[triangles]).nearest(places)
    offsets = points[triangles[nearest]] - feet[:, None]
    weights = np.linalg.norm(np.cross(offsets[:, [1, 2, 0]], offsets[:, [2, 0, 1]]), axis=2)
    return triangles[nearest], weights / weights.sum(axis=1, keepdims=True)
