"""The stock: the blank as tagged tetrahedra, without its voids, and what a part must hold of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.vectors import unit
from orthotop.geometry.borders import Border, border_of_layer
from orthotop.geometry.meshes.projection import (
    FREE,
    Projection,
    Projections,
    TriangleProjection,
    fitted,
)
from orthotop.geometry.meshes.tagged import SIDES, TaggedMesh, lengths_of, neighbours_of
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import area_vectors
from orthotop.part.errors import PartError
from orthotop.part.solid.areas import Area
from orthotop.part.solid.blank import Blank, flat_faces

KEPT_MARGIN, SEAM_MARGIN = 0.05, 0.08
"""How far the field must be above its level in a kept region, and in one that the mesh outlines."""

BEND = 0.04
"""An edge is halved while it is further from its face than this share of its length."""

FEW_PINS = 6
"""So few held nodes only keep the part from drifting, and the design has no cause to reach them."""


@dataclass(frozen=True)
class Mark:
    """An area on the part's mesh: the tags of its triangles or cells, and its single nodes."""

    area: Area
    tags: GlobalIndices
    pins: Floats


@dataclass(frozen=True)
class Stock:
    """What a part is cut from.

    Attributes:
        bounds: The true faces, and the walls of the voids.
        needed, margins: Points that must be in the part, and by how much of the field.
    """

    mesh: TaggedMesh
    guides: Projections
    marks: Sequence[Mark]
    needed: Floats
    margins: Floats
    bounds: TriangleProjection

    @property
    def pins(self) -> Floats:
        return np.vstack([np.zeros((0, 3)), *(mark.pins for mark in self.marks)])


def stock_of(blank: Blank, areas: Sequence[Area], kept: Floats, pad: float) -> Stock:
    """Return the stock.

    Args:
        kept: The centres of the cells that the design keeps solid.
        pad: The depth of material that a loaded face needs, in mm.
    """
    mesh = blank.tetrahedra()
    faces, of_triangles = blank.faces(mesh)
    # For now, a tag is a triangle of the blank.
    facets, mesh = mesh.skin_tags, replace(mesh, skin_tags=np.arange(len(mesh.skin)))
    mesh = _following(mesh.compacted(), Projections(faces, of_triangles))
    areas = [_on_mesh(area, mesh, facets) for area in areas]
    cutting = [area for area in areas if area.is_tagged or area.role == "void"]
    for area in cutting:
        mesh = area.imprinted(mesh)
    needed, margins = _needs(mesh, areas, kept, pad)

    tagged = [area for area in areas if area.is_tagged]
    members, pins = zip(*(_selected(mesh, area) for area in tagged), strict=True)
    on_cells, on_skin = (
        [own for own, area in zip(members, tagged, strict=True) if area.on_cells == kind]
        for kind in (True, False)
    )
    cell_rows, cell_tags = _tags([np.zeros(len(mesh.cells), int), *on_cells])
    skin_rows, skin_tags = _tags([of_triangles[mesh.skin_tags], *on_skin])
    columns = {True: iter(cell_rows.T[1:]), False: iter(skin_rows.T[1:])}
    marks = [
        Mark(area, np.flatnonzero(next(columns[area.on_cells])) + (not area.on_cells), own)
        for area, own in zip(tagged, pins, strict=True)
    ]
    is_void = _voids(mesh, areas)
    mesh = replace(mesh, cell_tags=cell_tags, skin_tags=skin_tags + 1)
    surfaces: list[Projection] = [np.copy, *faces]
    of_tag = np.append(FREE, skin_rows[:, 0] + 1)
    if is_void.any():
        walls = [border for area in areas if area.role == "void" for border in area.borders]
        mesh, bare = _without(mesh, is_void, walls, len(of_tag))
        of_tag, surfaces = np.append(of_tag, len(surfaces) + np.arange(len(bare))), surfaces + bare
    marked = [tag for mark in marks if not mark.area.on_cells for tag in mark.tags.tolist()]
    borders = [border for area in cutting for border in area.borders]
    guides = Projections(surfaces, of_tag, borders, marked)
    bare_faces = mesh.points[mesh.skin[mesh.skin_tags > len(skin_rows)]]
    bounds = TriangleProjection(
        np.vstack([*(face.corners for face in dict.fromkeys(faces)), bare_faces])
    )
    return Stock(mesh, guides, marks, needed, margins, bounds)


def _on_mesh(area: Area, mesh: TaggedMesh, facets: GlobalIndices) -> Area:
    """Return an area that goes by the mesh's tags, from the facet that each triangle's is on."""
    if area.layer:
        face, depth = _on_mesh(area.layer[0], mesh, facets), area.layer[1]
        mesh = face.imprinted(mesh)
        surface = Surface(mesh.points, mesh.skin[face.members(mesh)])
        return replace(area, floor=border_of_layer(surface, depth))
    if area.on_cells:
        return area
    groups = {name: members[facets] for name, members in area.groups.items()}
    return replace(area, chosen=area.chosen[facets], groups=groups)


def _following(mesh: TaggedMesh, guides: Projections) -> TaggedMesh:
    """Return the mesh on its true faces, and finer where they bend."""
    faces = replace(mesh, skin_tags=guides.of_tag[mesh.skin_tags])
    by_face = Projections(guides.surfaces, np.arange(len(guides.surfaces)))
    for _ in range(3):
        edges, sides = neighbours_of(faces.skin)
        ends = faces.points[edges]
        middles = by_face.places_of_middles(ends, faces.skin_tags[sides // 3])
        is_bent = np.linalg.norm(middles - ends.mean(axis=1), axis=1) > BEND * lengths_of(ends)
        if not is_bent.any():
            break
        mesh = mesh.halved(edges[is_bent])
        faces = fitted(replace(mesh, skin_tags=guides.of_tag[mesh.skin_tags]), by_face)
        mesh = mesh.moved_to(faces.points)
    return mesh


def _tags(columns: list[np.ndarray]) -> tuple[GlobalIndices, GlobalIndices]:
    """Return the different rows, and which of them each element has."""
    return np.unique(np.column_stack(columns).astype(np.int64), axis=0, return_inverse=True)


def _selected(mesh: TaggedMesh, area: Area) -> tuple[Mask, Floats]:
    """Return an area's elements, and those of its nodes that they don't stand for."""
    members, pins = area.members(mesh), area.pins
    if len(pins) and members.any():
        corners = mesh.points[mesh.skin[members]]
        gaps, nearest, _ = SurfaceTree.of_triangles(corners).nearest(pins)
        pins = pins[gaps > 0.3 * np.ptp(corners[nearest], axis=1).max(axis=1)]
        if len(pins) and area.role == "loaded" and area.region:  # each node has an equal share
            return np.zeros_like(members), area.pins
    return members, pins


def _voids(mesh: TaggedMesh, areas: Sequence[Area]) -> Mask:
    """A later entry of `keep` overrules an earlier one."""
    is_void = np.zeros(len(mesh.cells), dtype=bool)
    for area in areas:
        if area.on_cells and (area.role == "void" or (area.role == "kept" and is_void.any())):
            is_void[area.members(mesh)] = area.role == "void"
    return is_void


def _without(
    mesh: TaggedMesh, is_void: Mask, walls: Sequence[Border], first_tag: int
) -> tuple[TaggedMesh, list[Projection]]:
    """Return the rest of the mesh, and a guide for each tag of the faces that are laid bare."""
    if is_void.all():
        raise PartError("every cell is kept as a void")
    mesh = mesh.only(~is_void, -1)
    tags, corners = mesh.skin_tags.copy(), mesh.points[mesh.skin]
    reach = 0.02 * np.median(np.ptp(corners, axis=1).max(axis=1))
    guides: list[Projection] = []
    for wall in walls:
        is_on = (np.abs(wall.heights(mesh.points))[mesh.skin] < reach).all(axis=1) & (tags < 0)
        across = np.sum(wall.measure(corners.mean(axis=1))[1] * unit(area_vectors(corners)), axis=1)
        tags[is_on & (np.abs(across) > 0.5)] = first_tag + len(guides)
        guides.append(wall.nearest)
    if (tags < 0).any():
        flats, faces = flat_faces(mesh.points, mesh.skin, tags < 0)
        tags[tags < 0] = first_tag + len(guides) + faces
        guides += flats
    return replace(mesh, skin_tags=tags), guides


def _needs(
    mesh: TaggedMesh, areas: Sequence[Area], kept: Floats, pad: float
) -> tuple[Floats, Floats]:
    points, margins = [kept], [np.full(len(kept), KEPT_MARGIN)]
    for area in areas:
        is_anchor = area.role == "held" and len(area.pins) <= FEW_PINS
        found = [area.pins] if is_anchor or area.role == "loaded" else []
        if area.role in ("kept", "loaded"):
            own = mesh if area.is_tagged else area.imprinted(mesh)
            found += _samples(own, area, pad, areas)
        points += found
        margin = SEAM_MARGIN if area.is_tagged else KEPT_MARGIN
        margins.append(np.full(sum(map(len, found)), margin))
    return np.vstack(points), np.concatenate(margins)


def _samples(mesh: TaggedMesh, area: Area, depth: float, areas: Sequence[Area]) -> list[Floats]:
    members = area.members(mesh)
    if area.on_cells:
        cells = mesh.cells[members & ~_voids(mesh, areas)]
        return [mesh.points[np.unique(cells)], mesh.points[cells].mean(axis=1)]
    corners = mesh.points[mesh.skin[members]]
    on_face = np.hstack([corners, corners[:, SIDES].mean(axis=2)])
    inwards = -unit(area_vectors(corners))[:, None] * depth
    steps = np.linspace(0, 1, 2 + int(depth / np.ptp(corners, axis=1).max(initial=depth / 8) * 2))
    return [(on_face + step * inwards).reshape(-1, 3) for step in steps]
