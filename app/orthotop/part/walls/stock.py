"""What a part of walls has whatever its design: its bounds, kept regions, pads and skin."""

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from manifold3d import CrossSection, Manifold

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.errors import Tick
from orthotop.base.vectors import unit
from orthotop.case.regions import Region, leaves_of
from orthotop.geometry.booleans import around, body_of, surface_of, union
from orthotop.geometry.meshes.tagged import TaggedMesh, boundary_of
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.symmetry import SymmetryGroup
from orthotop.optimization.wall_sizes import WallSizes
from orthotop.part.errors import PartError
from orthotop.part.solid.areas import SHRIVELLED
from orthotop.part.solid.stock import FEW_PINS
from orthotop.part.walls.conditions import Conditions, Face, Facets
from orthotop.part.walls.patches import patch_of
from orthotop.part.walls.symmetry import symmetric_core, with_mirror_images

CHORD = 0.005
"""How far a flat facet may lie from the curved face that it stands for, in mm."""


@dataclass(frozen=True)
class Kept:
    """Cells of the design that are kept, with what describes them better if anything does.

    Attributes:
        face: The boundary facets of the cells, or with a `depth` in mm, the face that is kept.
    """

    cells: Mask
    face: Face
    is_void: bool = False
    region: Region | None = None
    depth: float | None = None


@dataclass(frozen=True)
class Stock:
    """Attributes:
    space: The design space's surface.
    volume: Of that space without its voids, in mm³.
    blank, bounds: What of that the part may fill, and its surface.
    needed: The kept regions, and a pad under each loaded face. It may reach beyond the blank.
    core: What lies inside the skin, if there is one.
    pins: Points that take a load or hold the part, and are on no such face.
    """

    space: SurfaceTree
    volume: float
    blank: Manifold
    bounds: SurfaceTree
    needed: Manifold
    core: Manifold | None
    pins: Floats


def stock_of(
    surface: Surface,
    mesh: TaggedMesh,
    kept: Sequence[Kept],
    facets: Facets,
    conditions: Sequence[Conditions],
    sizes: WallSizes,
    mirrors: SymmetryGroup,
    used: Floats,
    tick: Tick,
) -> Stock:
    """A later kept region overrules an earlier.

    Args:
        mesh: The design's, with its cells for tags.
        used: The middles of the cells that have walls.
    """
    space, thinnest = SurfaceTree(surface), sizes.thinnest
    whole = union(body_of(surface.points, surface.triangles).simplify(1e-6).decompose())
    solid, void, bodies = Manifold(), Manifold(), []
    faces = [face for each in conditions for face in _loaded(each, facets)]
    for each in kept:
        tick()
        if each.depth:
            corners = patch_of(each.face, facets, space, thinnest).corners
            body = around(SurfaceTree.of_triangles(corners), max(each.depth, thinnest), thinnest)
        elif (body := _as_shapes(each, mesh, whole)) is None:
            body = _as_cells(mesh, np.flatnonzero(each.cells), thinnest)
            faces += [] if each.is_void else [each.face]
        solid, void = (solid - body, void + body) if each.is_void else (solid + body, void - body)
        bodies += [] if each.is_void else [body]
    if (blank := whole - void).is_empty():
        raise PartError("every cell is kept as a void")
    pads, volume = _pads(faces, facets, space, solid, thinnest), blank.volume()
    blank = symmetric_core(blank, solid + pads, used, mirrors, np.cbrt(6 * mesh.volumes.max()))
    needed = with_mirror_images(solid + pads, [*bodies, pads], blank, mirrors)
    bounds = SurfaceTree(surface_of(blank))
    tick()
    core = around(bounds, sizes.skin, thinnest, inside=True) if sizes.skin else None
    pins = np.any([_pins(each, facets) for each in conditions], axis=0)
    return Stock(space, volume, blank, bounds, needed, core, onto_part(facets.points[pins], bounds))


def onto_part(points: Floats, bounds: SurfaceTree) -> Floats:
    """Return the design's nodes, with those that lie outside the true faces moved onto them."""
    return np.where(bounds.contains(points)[:, None], points, bounds.nearest(points)[2])


def _loaded(conditions: Conditions, facets: Facets) -> list[Face]:
    return [*conditions.loaded, Face(facets.covered_by(conditions.pushed | conditions.joined))]


def _pins(conditions: Conditions, facets: Facets) -> Mask:
    active = conditions.pushed | conditions.joined
    held = conditions.held & ~facets.touching(facets.covered_by(conditions.held))
    anchors = held.any(axis=1) & (held.any(axis=1).sum() <= FEW_PINS)
    return np.asarray(active & ~facets.touching(facets.covered_by(active)) | anchors)


def _pads(
    faces: Sequence[Face], facets: Facets, space: SurfaceTree, solid: Manifold, depth: float
) -> Manifold:
    """Return a layer under the faces, where kept regions aren't that deep already."""
    plain = np.any([face.facets for face in faces if face.region is None], axis=0)
    shaped = {repr(face.region): face for face in faces if face.region is not None}
    patches = [patch_of(face, facets, space, depth) for face in (Face(plain), *shaped.values())]
    corners = np.vstack([patch.corners for patch in patches])
    if not solid.is_empty():
        inwards = -depth * np.vstack([patch.normals for patch in patches])[:, None, None]
        under = corners[:, :, None] + inwards * [[0.05], [0.95]]
        is_covered = SurfaceTree(surface_of(solid)).contains(under.reshape(-1, 3))
        corners = corners[~is_covered.reshape(-1, 6).all(axis=1)]
    return around(SurfaceTree.of_triangles(corners), depth, depth) if len(corners) else Manifold()


def _as_cells(mesh: TaggedMesh, cells: GlobalIndices, thinnest: float) -> Manifold:
    """Return the cells, rounded so that none of their edges is thinner than a wall."""
    if not len(cells):
        return Manifold()
    used, triangles = np.unique(
        boundary_of(mesh.cells[np.isin(mesh.cell_tags, cells)]), return_inverse=True
    )
    surface = Surface(mesh.points[used], triangles.reshape(-1, 3))
    rind = around(SurfaceTree(surface), 0.75 * thinnest, thinnest)
    return rind + body_of(surface.points, surface.triangles)


def _as_shapes(kept: Kept, mesh: TaggedMesh, whole: Manifold) -> Manifold | None:
    """Return the region itself, unless it has a group or is drawn to catch the cells' middles."""
    if kept.region is None:
        return None
    if not all(leaf.box or leaf.cylinder or leaf.sphere for leaf in leaves_of(kept.region)):
        return None
    lower, upper = np.reshape(whole.bounding_box(), (2, 3))
    everything = Manifold.cube(upper - lower + 2).translate(lower - 1)
    body = _region(kept.region, everything, CHORD)
    cells = mesh.volumes @ kept.cells[mesh.cell_tags]
    return body if (body ^ whole).volume() > SHRIVELLED * cells else None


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
