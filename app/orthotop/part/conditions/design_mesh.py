"""The design-space mesh, whole on one rank, and the true faces that its boundary stands for."""

import itertools
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.vectors import unit
from orthotop.geometry.cell_kinds import CellKind, shape_functions, sides_of
from orthotop.geometry.meshes.projection import TriangleProjection
from orthotop.geometry.meshes.tagged import SIDES, TaggedMesh, matches, neighbours_of
from orthotop.geometry.meshes.tetrahedra import OUTWARD, boundary_of
from orthotop.geometry.triangles import area_vectors, components

CHORD = 0.002
"""How far the triangles that stand for a curved face may be from it, in mm."""

CREASES = {1: 0.5, 2: 15.0}
"""Facets of each degree belong to different faces if they meet at more than this, in degrees."""

MODEL_CREASE = 35.0
_MOST_STEPS = 12


@dataclass(frozen=True)
class CadFaces:
    """The triangles of a CAD model, and the number of the face that each lies on.

    Attributes:
        corners: Of shape (triangles, 3, 3).
        of_facets: The face that each boundary facet of the mesh lies on, or -1.
    """

    corners: Floats
    faces: GlobalIndices
    of_facets: GlobalIndices


@dataclass(frozen=True)
class DesignMesh:
    """A mesh with its cells in VTK's order and the right way out, and its boundary facets.

    Attributes:
        numbers: The index that each point has in the mesh file, rising.
    """

    kind: CellKind
    points: Floats
    cells: GlobalIndices
    facets: GlobalIndices
    numbers: GlobalIndices
    cad_faces: CadFaces | None = None

    def tetrahedra(self) -> TaggedMesh:
        """Return them with the cell and the facet that each comes from as tags."""
        cells, points = self.cells[:, : self.kind.corners], self.points
        parents = np.arange(len(cells))
        if self.kind.corners == 8:
            # Each face is cut through its lowest point, so neighbours agree on it.
            quads = cells[:, sides_of("hexahedron")]
            turned = np.take_along_axis(quads, (quads.argmin(2)[..., None] + range(4)) % 4, axis=2)
            bases, parents = turned[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3), parents.repeat(12)
            points = np.vstack([points, points[cells].mean(axis=1)])
            cells = np.column_stack([bases, len(self.points) + parents])
        skin = boundary_of(cells)
        triples = list(itertools.combinations(range(self.facets.shape[1]), 3))
        facets = matches(skin, self.facets[:, triples].reshape(-1, 3)) // len(triples)
        return TaggedMesh(points, cells, parents, skin, facets)

    def faces(self, mesh: TaggedMesh) -> tuple[list[TriangleProjection], GlobalIndices]:
        """Return the true faces, and the one under each triangle of `tetrahedra`."""
        if (model := self.cad_faces) is None:
            return self._own_faces(mesh)
        numbers = model.of_facets[mesh.skin_tags]
        if np.isin(numbers, model.faces).all():
            used, faces = np.unique(numbers, return_inverse=True)
            return _by_face(model.corners, model.faces, used), faces
        normals = unit(area_vectors(mesh.points[mesh.skin])).repeat(3, axis=0)
        faces = _smooth_patches(mesh.skin, normals, MODEL_CREASE)
        return [TriangleProjection(model.corners)] * (faces.max() + 1), faces

    def _own_faces(self, mesh: TaggedMesh) -> tuple[list[TriangleProjection], GlobalIndices]:
        if self.kind.degree == 1:
            return flat_faces(mesh.points, mesh.skin, np.ones(len(mesh.skin), dtype=bool))
        corners, middles = mesh.points[mesh.skin], np.eye(3)[SIDES].mean(axis=1)
        sags = np.linalg.norm(self._on_skin(mesh, middles) - middles @ corners, axis=2).max(axis=1)
        tiny = self._on_skin(mesh, (0.99 * middles[:, None] + 0.01 * np.eye(3)).reshape(-1, 3))
        faces = _smooth_patches(mesh.skin, unit(area_vectors(tiny.reshape(-1, 3, 3))), CREASES[2])
        steps = np.ceil(np.sqrt(sags / CHORD)).clip(1, _MOST_STEPS).astype(int)
        fine, of_fine = [], []
        for count in np.unique(steps):
            own = np.flatnonzero(steps == count)
            fine.append(self._on_skin(mesh, _lattice(count), own).reshape(-1, 3, 3))
            of_fine.append(faces[own].repeat(count**2))
        return _by_face(np.vstack(fine), np.concatenate(of_fine), np.unique(faces)), faces

    def _on_skin(
        self, mesh: TaggedMesh, weights: Floats, which: GlobalIndices | slice = slice(None)
    ) -> Floats:
        """Return the places on curved triangles that weights of their corners stand for."""
        skin = mesh.skin[which]
        near = np.flatnonzero(np.isin(mesh.cells, skin).sum(axis=1) >= 3)
        owners = near[matches(skin, mesh.cells[near][:, OUTWARD].reshape(-1, 3)) // 4]
        cells = self.cells[mesh.cell_tags[owners]]
        local = (cells[:, None, : self.kind.corners] == skin[:, :, None]).argmax(axis=2)
        places = np.empty((len(skin), len(weights), 3))
        for corners in np.unique(local, axis=0):
            own = (local == corners).all(axis=1)
            shares = shape_functions(self.kind, weights @ self.kind.points[corners])
            places[own] = shares @ self.points[cells[own]]
        return places


def flat_faces(
    points: Floats, skin: GlobalIndices, chosen: Mask
) -> tuple[list[TriangleProjection], GlobalIndices]:
    """Return the plane faces that some triangles of a skin make up, and which each is on."""
    normals = unit(area_vectors(points[skin])).repeat(3, axis=0)
    used, faces = np.unique(_smooth_patches(skin, normals, CREASES[1])[chosen], return_inverse=True)
    return _by_face(points[skin[chosen]], faces, np.arange(len(used))), faces


def _smooth_patches(skin: GlobalIndices, normals: Floats, crease: float) -> GlobalIndices:
    """Number the triangles by the creases between them, from a normal at each of their sides."""
    sides = neighbours_of(skin)[1]
    is_smooth = np.sum(normals[sides[:, 0]] * normals[sides[:, 1]], 1) > np.cos(np.radians(crease))
    return components(len(skin), *(sides[is_smooth] // 3).T)


def _by_face(
    corners: Floats, faces: GlobalIndices, wanted: GlobalIndices
) -> list[TriangleProjection]:
    order = np.argsort(faces, kind="stable")
    starts, stops = (np.searchsorted(faces[order], wanted, side) for side in ("left", "right"))
    return [TriangleProjection(corners[order[a:b]]) for a, b in zip(starts, stops, strict=True)]


def _lattice(count: int) -> Floats:
    """Return the corners of count² equal triangles in one, as weights of its own corners."""
    shapes = ((0, 0), (1, 0), (0, 1)), ((1, 0), (1, 1), (0, 1))
    steps = [
        np.add((i, j), shape)
        for i, j in itertools.product(range(count), repeat=2)
        for turned, shape in enumerate(shapes)
        if i + j + turned < count
    ]
    across = np.vstack(steps) / count
    return np.column_stack([1 - across.sum(axis=1), across])
