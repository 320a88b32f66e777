"""What a part of walls has whatever its design: its bounds, kept regions, pads and skin."""

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
from manifold3d import CrossSection, Manifold

from orthotop.base.arrays import Floats, Mask
from orthotop.base.errors import Tick
from orthotop.base.vectors import unit
from orthotop.case.mesh import Mesh
from orthotop.case.regions import Region, leaves_of
from orthotop.formats.cad.reader import cad_surface
from orthotop.geometry.booleans import around, body_of, surface_of, union
from orthotop.geometry.meshes.boundary import skin_of
from orthotop.geometry.meshes.projection import Projections
from orthotop.geometry.meshes.tagged import TaggedMesh, matches
from orthotop.geometry.meshes.tetrahedra import boundary_of
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.symmetry import SymmetryGroup
from orthotop.geometry.triangles import areas, compacted, split_up
from orthotop.optimization.wall_sizes import WallSizes
from orthotop.part.conditions.boundary import BoundaryConditions
from orthotop.part.conditions.design_mesh import DesignMesh
from orthotop.part.conditions.selections import FEW_NODES, LEAST_SHARE, NamedSelection
from orthotop.part.errors import PartError
from orthotop.part.walls.symmetry import symmetric_core, with_mirror_images

CHORD = 0.005
"""How far a flat facet may lie from the curved face that it stands for, in mm."""


@dataclass(frozen=True)
class Envelope:
    """The room for the walls, and what must be solid in it.

    Attributes:
        space: The design space's surface.
        volume: Of that space without its voids, in mm³.
        body: What of that the part may fill.
        required: The kept regions, and a pad under each loaded face. It may reach beyond `body`.
        pieces: Those, one by one.
        nodes: Points that take a load or hold the part, and are on no such face.
        cell: The size of the design's largest cell, in mm.
    """

    space: SurfaceTree
    volume: float
    body: Manifold
    required: Manifold
    pieces: Sequence[Manifold]
    nodes: Floats
    cell: float
    sizes: WallSizes

    @classmethod
    def of(
        cls,
        settings: Mesh,
        design_mesh: DesignMesh,
        kept: Sequence[NamedSelection],
        conditions: Sequence[BoundaryConditions],
        sizes: WallSizes,
        tick: Tick,
    ) -> Self:
        """A later kept region overrules an earlier."""
        mesh, thinnest, host = design_mesh.tetrahedra(), sizes.thinnest, conditions[0].facets
        surface = _true_surface(settings, design_mesh, mesh, sizes.pitch / 2, tick)
        facets, mesh = mesh.skin_tags, replace(mesh, skin_tags=np.arange(len(mesh.skin)))
        space = SurfaceTree(surface)
        whole = union(body_of(surface.points, surface.triangles).simplify(1e-6).decompose())
        solid, void, pieces = Manifold(), Manifold(), list[Manifold]()
        loaded = [
            each.loaded_facets | host.covered_by(each.joined | each.carrying) for each in conditions
        ]
        padded = [host.subdivided(np.any(loaded, axis=0), thinnest)[0]]
        for each in kept:
            tick()
            if each.layer and (face := each.on_triangles(mesh, facets).face):
                corners = _onto(space, split_up(face.points[face.triangles], thinnest))
                depth = max(each.layer[1], thinnest)
                body = around(SurfaceTree.of_triangles(corners), depth, thinnest)
            elif (body := _as_shapes(each, mesh, whole)) is None:
                hull = boundary_of(mesh.cells[each.chosen[mesh.cell_tags]])
                body = _as_cells(Surface(*compacted(mesh.points, hull)), thinnest)
                outer = hull[(matches(hull, mesh.skin) >= 0) & (each.role == "kept")]
                padded.append(split_up(mesh.points[outer], thinnest))
            if each.role == "void":
                solid, void = solid - body, void + body
            else:
                solid, void, pieces = solid + body, void - body, [*pieces, body]
        if (room := whole - void).is_empty():
            raise PartError("every cell is kept as a void")
        pads = _pads(_onto(space, np.vstack(padded)), space, solid, thinnest)
        nodes = host.points[np.any([_single_nodes(each) for each in conditions], axis=0)]
        cell = float(np.cbrt(6 * mesh.volumes.max()))
        return cls(space, room.volume(), room, solid + pads, [*pieces, pads], nodes, cell, sizes)

    def symmetric(self, mirrors: SymmetryGroup, used: Floats) -> Self:
        """Return it with the part's symmetry. `used` are the middles of the cells with walls."""
        if len(mirrors) == 1:
            return self
        body = symmetric_core(self.body, self.required, used, mirrors, self.cell)
        return replace(
            self, body=body, required=with_mirror_images(self.required, self.pieces, body, mirrors)
        )

    @cached_property
    def bounds(self) -> SurfaceTree:
        """The surface of `body`."""
        return SurfaceTree(surface_of(self.body))

    @cached_property
    def core(self) -> Manifold | None:
        """What lies inside the skin, if there is one."""
        skin, thinnest = self.sizes.skin, self.sizes.thinnest
        return around(self.bounds, skin, thinnest, inside=True) if skin else None

    @cached_property
    def single_nodes(self) -> Floats:
        return self.inside(self.nodes)

    def inside(self, points: Floats) -> Floats:
        """Return points, with those that lie outside `body` moved onto it."""
        is_inside = self.bounds.contains(points)[:, None]
        return np.where(is_inside, points, self.bounds.nearest(points)[2])


def _true_surface(
    settings: Mesh, design_mesh: DesignMesh, mesh: TaggedMesh, size: float, tick: Tick
) -> Surface:
    if settings.is_cad:
        return cad_surface(Path(settings.file or ""), settings.unit, CHORD)
    if design_mesh.kind.degree == 1:
        return Surface(*compacted(mesh.points, mesh.skin))
    faces, under = design_mesh.faces(mesh)
    projections = Projections([np.copy, *faces], np.append(0, under + 1))
    tagged = replace(mesh, skin_tags=np.arange(len(under)) + 1)
    return skin_of(tagged, projections, size, tick).surface


def _onto(space: SurfaceTree, corners: Floats) -> Floats:
    """Return small triangles with their corners on the true faces, but for those that vanish."""
    moved = space.nearest(corners.reshape(-1, 3))[2].reshape(-1, 3, 3)
    return np.asarray(moved[areas(moved) > 1e-6 * areas(corners).max(initial=0)])


def _single_nodes(conditions: BoundaryConditions) -> Mask:
    """Return the nodes off the loaded faces that take a force, and a few that alone hold."""
    facets, joined = conditions.facets, conditions.joined | conditions.carrying
    active = conditions.forces.any(axis=1) | joined
    on_faces = facets.nodes_of(conditions.loaded_facets | facets.covered_by(joined))
    held = (conditions.held & ~facets.nodes_of(facets.covered_by(conditions.held))).any(axis=1)
    return np.asarray(active & ~on_faces | held & (held.sum() <= FEW_NODES))


def _pads(corners: Floats, space: SurfaceTree, solid: Manifold, depth: float) -> Manifold:
    """Return a layer under some triangles, where kept regions aren't that deep already."""
    if not solid.is_empty():
        inwards = -depth * space.normals[space.nearest(corners.mean(axis=1))[1]][:, None, None]
        under = corners[:, :, None] + inwards * [[0.05], [0.95]]
        is_covered = SurfaceTree(surface_of(solid)).contains(under.reshape(-1, 3))
        corners = corners[~is_covered.reshape(-1, 6).all(axis=1)]
    return around(SurfaceTree.of_triangles(corners), depth, depth) if len(corners) else Manifold()


def _as_cells(hull: Surface, thinnest: float) -> Manifold:
    """Return the body of some cells, rounded so that none of their edges is thinner than a wall."""
    if not len(hull.triangles):
        return Manifold()
    return around(SurfaceTree(hull), 0.75 * thinnest, thinnest) + body_of(
        hull.points, hull.triangles
    )


def _as_shapes(kept: NamedSelection, mesh: TaggedMesh, whole: Manifold) -> Manifold | None:
    """Return the region itself, unless it has a group or is drawn to catch the cells' middles."""
    if kept.region is None:
        return None
    if not all(leaf.box or leaf.cylinder or leaf.sphere for leaf in leaves_of(kept.region)):
        return None
    lower, upper = np.reshape(whole.bounding_box(), (2, 3))
    everything = Manifold.cube(upper - lower + 2).translate(lower - 1)
    body = _region(kept.region, everything, CHORD)
    cells = mesh.volumes @ kept.chosen[mesh.cell_tags]
    return body if (body ^ whole).volume() > LEAST_SHARE * cells else None


def _region(region: Region, everything: Manifold, margin: float) -> Manifold:
    """Return a region and a margin in mm round it, so that no film is left along a face.

    Under `not`, the margin is negative. Flat faces move outwards all the same, and further, or else
    a bore that is as long as its bush would leave it a lid.
    """
    flat = CHORD if margin > 0 else 2 * CHORD
    if isinstance(region, list):
        return union(_region(each, everything, margin) for each in region)
    if region.all is not None:
        bodies = (_region(each, everything, margin) for each in region.all)
        return functools.reduce(operator.xor, bodies)
    if region.not_ is not None:
        return everything - _region(region.not_, everything, -margin)
    if box := region.box:
        size = np.subtract(box.max, box.min) + 2 * flat
        return Manifold.cube(size).translate(np.subtract(box.min, flat))
    round_one = region.sphere or region.cylinder
    assert round_one is not None
    sag = CHORD if region.cylinder else 10 * CHORD
    if (radius := round_one.radius + margin + 2 * sag * (margin > 0)) <= 0:
        return Manifold()
    sides = 4 * int(np.clip(np.pi / 4 * np.sqrt(radius / (2 * sag)) + 1, 4, 128))
    if region.sphere:
        return Manifold.sphere(radius, sides).translate(region.sphere.center)
    assert region.cylinder is not None
    axis = np.subtract(region.cylinder.end, region.cylinder.start)
    third = unit(axis)
    first = unit(np.cross(third, np.eye(3)[np.abs(third).argmin()]))
    placing = [first, np.cross(third, first), third, region.cylinder.start - flat * third]
    length = float(np.linalg.norm(axis)) + 2 * flat
    rod = Manifold.extrude(CrossSection.circle(radius, sides), length)
    return rod.transform(np.column_stack(placing))
