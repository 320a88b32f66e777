"""The tagged domain: the design space as tetrahedra whose tags stand for named selections."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.vectors import unit
from orthotop.geometry.borders import Border
from orthotop.geometry.meshes.projection import (
    FREE,
    Projection,
    Projections,
    TriangleProjection,
    fitted,
)
from orthotop.geometry.meshes.tagged import TaggedMesh, lengths_of, neighbours_of
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.triangles import area_vectors
from orthotop.part.conditions.deck.carrying import CarriedDeck
from orthotop.part.conditions.design_mesh import flat_faces
from orthotop.part.conditions.selections import Marker, NamedSelection
from orthotop.part.conditions.specification import Specification
from orthotop.part.errors import PartError

BEND = 0.04
"""An edge is halved while it is further from its face than this share of its length."""


@dataclass(frozen=True)
class TaggedDomain:
    """The design space without its voids, on its true faces.

    Attributes:
        bounds: The true faces, and the walls of the voids.
        deck: If the case uses one. Its sets are among the markers.
    """

    mesh: TaggedMesh
    projections: Projections
    markers: Sequence[Marker]
    bounds: TriangleProjection
    deck: CarriedDeck | None

    @property
    def single_nodes(self) -> Floats:
        return np.vstack([np.zeros((0, 3)), *(marker.single_nodes for marker in self.markers)])


@dataclass(frozen=True)
class Imprint:
    """The design space with edges along the borders of its selections.

    Attributes:
        mesh: Its tags are the design mesh's cells, and the triangles of that's skin.
        faces, of_triangles: The true faces, and the one under each of those triangles.
    """

    mesh: TaggedMesh
    selections: Sequence[NamedSelection]
    faces: Sequence[TriangleProjection]
    of_triangles: GlobalIndices
    deck: CarriedDeck | None

    @classmethod
    def of(cls, specification: Specification, kept: Sequence[NamedSelection] = ()) -> Self:
        mesh, deck = specification.design_mesh.tetrahedra(), specification.deck
        faces, of_triangles = specification.design_mesh.faces(mesh)
        facets, mesh = mesh.skin_tags, replace(mesh, skin_tags=np.arange(len(mesh.skin)))
        mesh = _following(mesh.compacted(), Projections(faces, of_triangles))
        listed = [*specification.selections, *kept, *(deck.selections if deck else ())]
        selections = [each.on_triangles(mesh, facets) for each in listed]
        for selection in _cutting(selections):
            mesh = selection.imprinted(mesh)
        return cls(mesh, selections, faces, of_triangles, deck)

    def tagged(self) -> TaggedDomain:
        mesh, selections, faces, of_triangles = (
            self.mesh,
            self.selections,
            self.faces,
            self.of_triangles,
        )
        tagged = [selection for selection in selections if selection.is_tagged]
        members, single_nodes = zip(
            *(_selected(mesh, selection) for selection in tagged), strict=True
        )
        on_cells, on_skin = (
            [
                own
                for own, selection in zip(members, tagged, strict=True)
                if selection.on_cells == kind
            ]
            for kind in (True, False)
        )
        cell_rows, cell_tags = _tags([np.zeros(len(mesh.cells), int), *on_cells])
        skin_rows, skin_tags = _tags([of_triangles[mesh.skin_tags], *on_skin])
        columns = {True: iter(cell_rows.T[1:]), False: iter(skin_rows.T[1:])}
        markers = [
            Marker(
                selection,
                np.flatnonzero(next(columns[selection.on_cells])) + (not selection.on_cells),
                own,
            )
            for selection, own in zip(tagged, single_nodes, strict=True)
        ]
        is_void = voids_of(mesh, selections)
        mesh = replace(mesh, cell_tags=cell_tags, skin_tags=skin_tags + 1)
        surfaces: list[Projection] = [np.copy, *faces]
        of_tag = np.append(FREE, skin_rows[:, 0] + 1)
        if is_void.any():
            walls = [
                border
                for selection in selections
                if selection.role == "void"
                for border in selection.borders
            ]
            mesh, bare = _without(mesh, is_void, walls, len(of_tag))
            of_tag, surfaces = (
                np.append(of_tag, len(surfaces) + np.arange(len(bare))),
                surfaces + bare,
            )
        marked = [
            tag
            for marker in markers
            if not marker.selection.on_cells
            for tag in marker.tags.tolist()
        ]
        borders = [border for selection in _cutting(selections) for border in selection.borders]
        projections = Projections(surfaces, of_tag, borders, marked)
        bare_faces = mesh.points[mesh.skin[mesh.skin_tags > len(skin_rows)]]
        bounds = TriangleProjection(
            np.vstack([*(face.corners for face in dict.fromkeys(faces)), bare_faces])
        )
        return TaggedDomain(mesh, projections, markers, bounds, self.deck)


def _cutting(selections: Sequence[NamedSelection]) -> list[NamedSelection]:
    return [each for each in selections if each.is_tagged or each.role == "void"]


def _following(mesh: TaggedMesh, projections: Projections) -> TaggedMesh:
    """Return the mesh on its true faces, and finer where they bend."""
    faces = replace(mesh, skin_tags=projections.of_tag[mesh.skin_tags])
    by_face = Projections(projections.surfaces, np.arange(len(projections.surfaces)))
    for _ in range(3):
        edges, sides = neighbours_of(faces.skin)
        ends = faces.points[edges]
        middles = by_face.places_of_middles(ends, faces.skin_tags[sides // 3])
        is_bent = np.linalg.norm(middles - ends.mean(axis=1), axis=1) > BEND * lengths_of(ends)
        if not is_bent.any():
            break
        mesh = mesh.halved(edges[is_bent])
        faces = fitted(replace(mesh, skin_tags=projections.of_tag[mesh.skin_tags]), by_face)
        mesh = mesh.moved_to(faces.points)
    return mesh


def _tags(columns: list[np.ndarray]) -> tuple[GlobalIndices, GlobalIndices]:
    """Return the different rows, and which of them each element has."""
    return np.unique(np.column_stack(columns).astype(np.int64), axis=0, return_inverse=True)


def _selected(mesh: TaggedMesh, selection: NamedSelection) -> tuple[Mask, Floats]:
    """Return a selection's elements, and those of its nodes that they don't stand for."""
    members, single_nodes = selection.members(mesh), selection.single_nodes
    if len(single_nodes) and members.any():
        corners = mesh.points[mesh.skin[members]]
        gaps, nearest, _ = SurfaceTree.of_triangles(corners).nearest(single_nodes)
        single_nodes = single_nodes[gaps > 0.3 * np.ptp(corners[nearest], axis=1).max(axis=1)]
        if (
            len(single_nodes) and selection.role == "loaded" and selection.region
        ):  # each node has an equal share
            return np.zeros_like(members), selection.single_nodes
    return members, single_nodes


def voids_of(mesh: TaggedMesh, selections: Sequence[NamedSelection]) -> Mask:
    """Return the cells that are kept void. A later entry of `keep` overrules an earlier one."""
    is_void = np.zeros(len(mesh.cells), dtype=bool)
    for selection in selections:
        if selection.on_cells and (
            selection.role == "void" or (selection.role == "kept" and is_void.any())
        ):
            is_void[selection.members(mesh)] = selection.role == "void"
    return is_void


def _without(
    mesh: TaggedMesh, is_void: Mask, walls: Sequence[Border], first_tag: int
) -> tuple[TaggedMesh, list[Projection]]:
    """Return the rest of the mesh, and a projection for each tag of the faces laid bare."""
    if is_void.all():
        raise PartError("every cell is kept as a void")
    mesh = mesh.only(~is_void, -1)
    tags, corners = mesh.skin_tags.copy(), mesh.points[mesh.skin]
    reach = 0.02 * np.median(np.ptp(corners, axis=1).max(axis=1))
    projections: list[Projection] = []
    for wall in walls:
        is_on = (np.abs(wall.heights(mesh.points))[mesh.skin] < reach).all(axis=1) & (tags < 0)
        across = np.sum(wall.measure(corners.mean(axis=1))[1] * unit(area_vectors(corners)), axis=1)
        tags[is_on & (np.abs(across) > 0.5)] = first_tag + len(projections)
        projections.append(wall.nearest)
    if (tags < 0).any():
        flats, faces = flat_faces(mesh.points, mesh.skin, tags < 0)
        tags[tags < 0] = first_tag + len(projections) + faces
        projections += flats
    return replace(mesh, skin_tags=tags), projections
