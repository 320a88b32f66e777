"""The surface of a part: its mesh's boundary, refined onto the true faces and the level set."""

from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.vectors import unit
from orthotop.formats.cad.stl.nearest import crossings
from orthotop.formats.cad.triangles import area_vectors
from orthotop.formats.surface import Surface
from orthotop.part.errors import PartError, Tick
from orthotop.part.solid.guides import FREE, Guides
from orthotop.part.solid.mesh import (
    TaggedMesh,
    lengths_of,
    neighbours_of,
    split_edges,
)

FACE_SAG = 0.005
"""How far an edge may be from a true face, in mm."""

FREE_SAG, SHORTEST = 0.005, 0.09
"""The same for the free surface, and its shortest edge that is halved, as shares of the size."""

SHORTEST_ON_FACES = 0.2
"""In mm. Without it, edges would be halved for ever at a kink between a file's facets."""

MOST_TRIANGLES = 1_500_000
_HALVINGS, _ATTEMPTS = 7, 6


@dataclass(frozen=True)
class Skin:
    """A surface, and the tag of each triangle."""

    surface: Surface
    tags: GlobalIndices

    def worst_gap(self, guides: Guides) -> tuple[float, Floats]:
        """Return how far it is from the true faces at most, in mm, and where."""
        on_faces = self.tags != FREE
        centers = self.surface.points[self.surface.triangles[on_faces]].mean(axis=1)
        tags = self.tags[on_faces, None].repeat(2, axis=1)
        places = guides.places_of_middles(centers[:, None].repeat(2, axis=1), tags)
        gaps = np.append(np.linalg.norm(places - centers, axis=1), 0)
        return float(gaps.max()), np.vstack([centers, np.zeros(3)])[gaps.argmax()]


def skin_of(mesh: TaggedMesh, guides: Guides, size: float, tick: Tick) -> Skin:
    """Return a surface that doesn't cross itself. Where it would, the mesh's own triangles stay.

    Raises:
        PartError: Even those cross.
    """
    used, triangles = np.unique(mesh.skin, return_inverse=True)
    coarse = Skin(Surface(mesh.points[used], triangles), mesh.skin_tags)
    bodies = mesh.pieces(np.ones(len(mesh.points), dtype=bool))[mesh.skin[:, 0]]
    strikes = np.zeros(len(triangles), dtype=int)
    for _ in range(_ATTEMPTS):
        tick()
        skin, parents = _refined(coarse, guides, size, strikes)
        pairs = crossings(skin.surface)
        # The bodies of an assembly may touch.
        if not len(crossing := pairs[np.ptp(bodies[parents[pairs]], axis=1) == 0].ravel()):
            return skin
        is_near = np.isin(triangles, triangles[parents[crossing]]).any(axis=1)
        strikes[is_near if strikes[parents[crossing]].max() > 1 else parents[crossing]] += 1
    raise PartError("its surface crosses itself")


def _refined(
    coarse: Skin, guides: Guides, size: float, strikes: GlobalIndices
) -> tuple[Skin, GlobalIndices]:
    """Return the fine skin and each triangle's parent.

    Args:
        strikes: For each coarse triangle. After one, its free surface stays as it is; after two,
            all of it does.
    """
    points, triangles, tags = coarse.surface.points, coarse.surface.triangles, coarse.tags
    parents, first = np.arange(len(tags)), 0
    is_frozen = strikes > (tags != FREE)
    targets = guides.places_of_points(points, triangles, tags)
    targets[triangles[is_frozen]] = points[triangles[is_frozen]]
    points = _unfolded(points, targets, triangles)
    for _ in range(_HALVINGS):
        edges, sides = neighbours_of(triangles)
        is_open = (edges.max(axis=1) >= first) & ~is_frozen[parents[sides // 3]].any(axis=1)
        edges, beside = edges[is_open], tags[parents[sides[is_open] // 3]]
        ends = points[edges]
        middles, lengths = guides.places_of_middles(ends, beside), lengths_of(ends)
        sags = np.linalg.norm(middles - ends.mean(axis=1), axis=1)
        is_free = (beside == FREE).all(axis=1)
        wanted = sags > np.where(is_free, FREE_SAG * size, min(FACE_SAG, FREE_SAG * size))
        shortest = np.where(is_free, SHORTEST * size, min(SHORTEST_ON_FACES, SHORTEST * size / 3))
        wanted &= (sags < 0.5 * lengths) & (lengths > shortest)
        if not wanted.any() or len(triangles) + 2 * wanted.sum() > MOST_TRIANGLES:
            break
        triangles, from_ = split_edges(triangles, edges[wanted], points)
        first, parents = len(points), parents[from_]
        flat = np.vstack([points, ends[wanted].mean(axis=1)])
        points = _unfolded(flat, np.vstack([points, middles[wanted]]), triangles)
    if np.abs(rounded := points.astype(np.float32) - points).max() < FACE_SAG / 50:
        points = points + rounded  # as the file will have them
    return Skin(Surface(points, triangles, "part"), tags[parents]), parents


def _unfolded(points: Floats, targets: Floats, triangles: GlobalIndices) -> Floats:
    """Return the targets, but the old points where a triangle would turn over."""
    is_moved: Mask = np.any(targets != points, axis=1)
    triangles = triangles[is_moved[triangles].any(axis=1)]
    before, targets = area_vectors(points[triangles]), targets.copy()
    least = 0.1 * np.linalg.norm(before, axis=1)
    while len(bad := triangles[np.sum(area_vectors(targets[triangles]) * unit(before), 1) < least]):
        targets[bad] = points[bad]
    return targets
