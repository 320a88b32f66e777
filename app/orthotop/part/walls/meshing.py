"""A part of walls as body-fitted quadratic tetrahedra, with its case. It takes one rank."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.vectors import unit
from orthotop.domain.gathering import Gatherer
from orthotop.geometry.meshers.from_surface import tetrahedralize
from orthotop.geometry.meshes.projection import Projections
from orthotop.geometry.meshes.quadratic import curved
from orthotop.geometry.meshes.tagged import TaggedMesh, edges_of
from orthotop.geometry.meshes.tetrahedra import boundary_of, flatness
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.surfaces.segmentation import with_faces
from orthotop.geometry.triangles import area_vectors
from orthotop.optimization.problem import Problem
from orthotop.optimization.wall_sizes import WallSizes
from orthotop.part.conditions.carrying import Host, carried_to
from orthotop.part.conditions.deck.uses import other_materials
from orthotop.part.conditions.selections import Marker
from orthotop.part.conditions.specification import kept_selections, space_mesh, specification_of
from orthotop.part.conditions.tagging import Imprint, TaggedDomain
from orthotop.part.errors import PartError
from orthotop.part.job import Job
from orthotop.part.walls.envelope import CHORD

CELLS_PER_PITCH, CELLS_PER_WALL = 4, 1 / 3
"""The cells are that short along a wall, and at most three of its thicknesses long."""

HALVINGS = 2
"""Triangles that straddle the border of a group are halved so often."""

SLIVER = 1e-3
"""A cell's `flatness`."""

_INSIDE = 0  # the tag of triangles that are on no face of the design space


def body_fitted_host(problem: Problem, surface: Surface, job: Job) -> Host:
    """Mesh a part's surface, and state the case on that mesh.

    Raises:
        PartError: The case's conditions can't be stated on it.
    """
    case, sizes = problem.case, WallSizes.of(problem.domain, problem.case)
    gatherer = Gatherer(space_mesh(problem, sizes.pitch / 2))
    specification = specification_of(case, gatherer, CHORD, job)
    materials, fault = other_materials(case, gatherer)
    if fault := fault or (specification.deck.fault if specification.deck else None):
        raise PartError(fault)
    kept = [each for each in kept_selections(case, gatherer) if each.is_tagged]
    domain = Imprint.of(specification, [*kept, *materials]).tagged()

    size = min(sizes.pitch / CELLS_PER_PITCH, sizes.thinnest / CELLS_PER_WALL)
    job.say(f"Meshing the part's walls with cells of {size:.2g} mm")
    faced = with_faces(surface)
    volume = tetrahedralize(faced, faced.faces, size, 1)
    mesh = _tagged_like(domain, volume.points, volume.cells, sizes.thinnest / 4)
    if slivers := np.count_nonzero(flatness(mesh.points, mesh.cells) < SLIVER):
        job.warn(
            f"{slivers:,} of the mesh's {len(mesh.cells):,} cells are slivers, at small steps and "
            "thin edges of the walls. They may show stresses that aren't there."
        )
    vertices = KDTree(mesh.points)
    markers = [_at_vertices(each, vertices, size) for each in domain.markers]
    flat = Projections([np.copy], np.zeros(domain.mesh.skin_tags.max() + 1, dtype=np.int64))
    return carried_to(curved(mesh, flat), replace(domain, markers=markers), size, case, job)


def _at_vertices(marker: Marker, vertices: KDTree, reach: float) -> Marker:
    """Move its single nodes to the nearest vertices, where those are within a reach in mm."""
    gaps, nearest = vertices.query(marker.single_nodes)
    places = np.where(gaps[:, None] < reach, vertices.data[nearest], marker.single_nodes)
    return replace(marker, single_nodes=places)


def _tagged_like(
    domain: TaggedDomain, points: Floats, cells: GlobalIndices, reach: float
) -> TaggedMesh:
    """Return a mesh within a domain with that's tags, on faces within a reach in mm of its own."""
    space, skin = domain.mesh, boundary_of(cells)
    outline = SurfaceTree(Surface(space.points, space.skin))
    mesh = TaggedMesh(points, cells, 0 * cells[:, 0], skin, 0 * skin[:, 0])
    for marker in domain.markers:
        mesh = marker.selection.imprinted(mesh)

    def tags_at(places: Floats) -> GlobalIndices:
        return np.asarray(space.skin_tags[outline.nearest(places)[1]])

    for halving in range(HALVINGS + 1):
        corners = mesh.points[mesh.skin]
        middles = corners.mean(axis=1)
        gaps, under, _ = domain.bounds.tree.nearest(middles)
        facing = np.sum(domain.bounds.tree.normals[under] * unit(area_vectors(corners)), axis=1)
        outer = np.flatnonzero((gaps < reach) & (facing > 0.7))
        tags = np.full(len(middles), _INSIDE)
        tags[outer] = tags_at(middles[outer])
        near_corners = 0.8 * corners[outer] + 0.2 * middles[outer, None]
        around = np.column_stack([tags[outer], tags_at(near_corners.reshape(-1, 3)).reshape(-1, 3)])
        is_mixed = np.zeros(len(outer), dtype=bool)
        for marker in (each for each in domain.markers if not each.selection.on_cells):
            is_mixed |= np.isin(around, marker.tags).sum(axis=1) % 4 > 0
        if halving == HALVINGS or not is_mixed.any():
            break
        mesh = mesh.halved(edges_of(mesh.skin[outer[is_mixed]]))

    centers, first = mesh.points[mesh.cells].mean(axis=1), np.bincount(space.cell_tags).argmax()
    cell_tags = np.full(len(centers), first)
    for tag in np.setdiff1d(space.cell_tags, first):
        hull = Surface(space.points, boundary_of(space.cells[space.cell_tags == tag]))
        cell_tags[SurfaceTree(hull).contains(centers)] = tag
    return replace(mesh, cell_tags=cell_tags, skin_tags=tags)
