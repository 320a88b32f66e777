"""What the design asks of each octant, and how much room the design space leaves it there."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, Mask
from orthotop.geometry.search import SurfaceTree
from orthotop.material.models.walls import density_of, with_density
from orthotop.part.walls.layout import Block, Layout

SAMPLES = (np.indices((3, 3, 3)).reshape(3, -1).T - 1) / 3
PARALLEL = np.cos(np.radians(35))
"""A face of the design space that is within this angle of a wall takes that wall's place."""

_CHUNK = 20_000
_NUDGE = 1e-3  # of the pitch


@dataclass(frozen=True)
class WallDesign:
    """The design's cells, but for its voids: their middles, and t1, t2 and t3."""

    centers: Floats
    thicknesses: Floats
    kept: Mask


@dataclass(frozen=True)
class Octants:
    """The arrays have a row for each octant of a layout, and a column for each family of walls.

    Attributes:
        volumes: Of what lies in the design space, in mm³. It is 0 only if nothing does.
        places: A point of that, in mm.
        near, far: Where it starts and ends, in mm from each wall's middle, without the skin.
        on_skin: Whether it starts at the skin.
    """

    layout: Layout
    thicknesses: Floats
    kept: Mask
    volumes: Floats
    places: Floats
    near: Floats
    far: Floats
    on_skin: Mask


def octants_of(layout: Layout, design: WallDesign, bounds: SurfaceTree, skin: float) -> Octants:
    tree = KDTree(design.centers)
    found = [_of_block(block, design, tree, bounds, skin) for block in layout.blocks]
    return Octants(layout, *map(np.concatenate, zip(*found, strict=True)))


def _of_block(
    block: Block, design: WallDesign, tree: KDTree, bounds: SurfaceTree, skin: float
) -> tuple[np.ndarray, ...]:
    centers = block.centers
    places, widths = block.places(centers), block.widths(centers)
    reach = 0.55 * np.linalg.norm(widths, axis=1)
    gaps = bounds.nearest(places)[0]
    inside = np.repeat(bounds.surrounds(places)[:, None], len(SAMPLES), axis=1)
    cut = np.flatnonzero(gaps < reach)
    samples = block.places(centers[cut, None] + SAMPLES)
    inside[cut] = bounds.surrounds(samples.reshape(-1, 3)).reshape(len(cut), len(SAMPLES))
    shares = inside.mean(axis=1)
    middles = (inside[cut] @ SAMPLES) / np.maximum(inside[cut].sum(axis=1, keepdims=True), 1)
    off = np.where(inside[cut], np.linalg.norm(SAMPLES - middles[:, None], axis=2), np.inf)
    places[cut] = samples[np.arange(len(cut)), off.argmin(axis=1)]
    missed = cut[shares[cut] == 0]
    is_grazed, places[missed] = _fringe(block, centers[missed], bounds)
    shares[missed[is_grazed]], inside[missed[is_grazed], len(SAMPLES) // 2] = 1e-3, True

    thicknesses, kept = np.zeros_like(centers), np.zeros(len(centers), dtype=bool)
    used = np.flatnonzero(shares)
    for some in np.array_split(used, len(used) // _CHUNK + 1):
        points = block.places(centers[some, None] + SAMPLES)
        points[shares[some] <= 1e-3] = places[some][shares[some] <= 1e-3, None]
        thicknesses[some], kept[some] = _mean(design, tree.query(points)[1], inside[some])

    near, far, on_skin = np.zeros_like(widths), widths * (shares > 0)[:, None], widths < 0
    outer = used[gaps[used] < reach[used] + skin]
    near[outer], far[outer], on_skin[outer] = _spans(
        block, centers[outer], places[outer], bounds, skin
    )
    volumes = shares * widths.prod(axis=1)
    return thicknesses, kept, volumes, places, near, far, on_skin


def _fringe(block: Block, centers: Floats, bounds: SurfaceTree) -> tuple[Mask, Floats]:
    """Return which octants the design space reaches into between their samples, and where."""
    outer = SAMPLES[SAMPLES.all(axis=1)]
    _, triangles, places = bounds.nearest(block.places(centers[:, None] + outer).reshape(-1, 3))
    places -= _NUDGE * block.pitch * bounds.normals[triangles]
    places = places.reshape(len(centers), len(outer), 3)
    off = np.abs(block.indices(places) - centers[:, None]).max(axis=2)
    return off.min(axis=1) < 0.5 - _NUDGE, places[np.arange(len(centers)), off.argmin(axis=1)]


def _mean(design: WallDesign, cells: np.ndarray, inside: Mask) -> tuple[Floats, Mask]:
    """Return thicknesses with each family's mean mass in the free cells, and if there are none.

    Kept regions are built as they are, so they add nothing to the walls beside them.
    """
    counts = inside & ~design.kept[cells]
    walls = design.thicknesses[cells]
    masses = walls * (counts * density_of(walls) / np.maximum(walls.sum(axis=2), 1e-300))[..., None]
    mean = masses.sum(axis=1) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    return with_density(mean, mean.sum(axis=1)), ~counts.any(axis=1)


def _spans(
    block: Block, centers: Floats, places: Floats, bounds: SurfaceTree, skin: float
) -> tuple[Floats, Floats, Mask]:
    """Look from each place towards each of its three walls, and away from it."""
    widths, walls = block.widths(centers), 2 * (centers // 2) + 1
    sides = np.sign(centers - walls)
    depths = np.clip((block.indices(places) - walls) * sides, 0, 1) * widths
    away = (block.axes(centers) * sides[:, :, None]).reshape(-1, 3)

    def room(directions: Floats) -> Floats:
        lengths, triangles = bounds.hits(places.repeat(3, axis=0), directions)
        is_parallel = np.sum(bounds.normals[triangles] * directions, axis=1) > PARALLEL
        return np.where(is_parallel, lengths - skin, np.inf).reshape(-1, 3)

    start = depths - room(-away)
    near = np.clip(start, 0, widths)
    return near, np.clip(depths + room(away), near, widths), (start > 0) & (skin > 0)
