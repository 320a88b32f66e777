"""What a page shows of walls: their thicknesses, and a surface for what the check found."""

import numpy as np

from orthotop.geometry.meshes.tagged import edges_of, lengths_of, split_edges
from orthotop.geometry.surface import Surface
from orthotop.part.findings import WallFamily
from orthotop.part.walls.tiles import Tiles

MOST_TRIANGLES = 150_000


def family_of(blocks: list[Tiles], axis: int) -> WallFamily:
    """Return a family's tiles, each as its piece of the wall's middle plane."""
    square = np.roll([(0, 0, 0), (0, 1, 0), (0, 1, 1), (0, 0, 1)], axis, axis=1)
    corners, thicknesses = [], []
    for tiles in blocks:
        own = tiles.thicknesses[axis]
        firsts = np.argwhere(own > 0).astype(float)
        firsts[:, axis] = 2 * firsts[:, axis] + 1
        corners.append(tiles.block.places(firsts[:, None] + square))
        thicknesses.append(own[own > 0])
    return WallFamily(np.vstack(corners), np.concatenate(thicknesses))


def for_viewing(surface: Surface, pitch: float) -> Surface:
    """Halve the long edges of flat walls, so that colours can vary along them."""
    points, triangles = surface.points, surface.triangles
    while (room := (MOST_TRIANGLES - len(triangles)) // 2) > 0:
        edges = edges_of(triangles)
        lengths = lengths_of(points[edges])
        is_long = lengths > max(0.8 * pitch, lengths.max() / 2)
        if not 0 < is_long.sum() <= room:
            break
        triangles = split_edges(triangles, edges[is_long], points)[0]
        points = np.vstack([points, points[edges[is_long]].mean(axis=1)])
    return Surface(points, triangles, surface.name)
