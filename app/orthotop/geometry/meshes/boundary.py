"""The surface of a part: its mesh's boundary, refined onto the true faces and the level set."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.errors import Tick
from orthotop.base.vectors import unit
from orthotop.geometry.errors import GeometryError
from orthotop.geometry.meshes.projection import FREE, Projections
from orthotop.geometry.meshes.tagged import (
    TaggedMesh,
    lengths_of,
    neighbours_of,
    split_edges,
)
from orthotop.geometry.search import crossings
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import area_vectors, compacted, crowded_pairs

FACE_SAG = 0.005
"""How far an edge may be from a true face, in mm."""

FREE_SAG, SHORTEST = 0.005, 0.09
"""The same for the free surface, and its shortest edge that is halved, as shares of the size."""

SHORTEST_ON_FACES = 0.2
"""In mm. Without it, edges would be halved for ever at a kink between a file's facets."""

NOTCH = 0.02
"""The depth of a notch, as a share of its triangles' height."""

MOST_TRIANGLES = 1_500_000
_HALVINGS, _RETREATS = 7, 40


@dataclass(frozen=True)
class TaggedSurface:
    """A surface, and the tag of each triangle."""

    surface: Surface
    tags: GlobalIndices

    def worst_gap(self, projections: Projections) -> tuple[float, Floats]:
        """Return how far it is from the true faces at most, in mm, and where."""
        on_faces = self.tags != FREE
        centers = self.surface.points[self.surface.triangles[on_faces]].mean(axis=1)
        tags = self.tags[on_faces, None].repeat(2, axis=1)
        places = projections.places_of_middles(centers[:, None].repeat(2, axis=1), tags)
        gaps = np.append(np.linalg.norm(places - centers, axis=1), 0)
        return float(gaps.max()), np.vstack([centers, np.zeros(3)])[gaps.argmax()]


def skin_of(mesh: TaggedMesh, projections: Projections, size: float, tick: Tick) -> TaggedSurface:
    """Return a surface that doesn't cross itself.

    Raises:
        GeometryError: Even the mesh's own triangles cross.
    """
    return uncrossed(refined(mesh, projections, size), tick)


@dataclass(frozen=True)
class Refinement:
    """A skin on its true surfaces, which may cross itself where the part is thin.

    Attributes:
        flat: Where each point would be on the mesh's own triangles.
        bodies: Of each triangle. The bodies of an assembly may touch.
    """

    skin: TaggedSurface
    flat: Floats
    bodies: GlobalIndices


def refined(mesh: TaggedMesh, projections: Projections, size: float) -> Refinement:
    """Halve the boundary's edges, and project the new points, until it is smooth."""
    used, triangles = np.unique(mesh.skin, return_inverse=True)
    flat, triangles, parents = _manifold(mesh.points[used], triangles)
    tags, first = mesh.skin_tags, 0
    points = _unfolded(
        flat, projections.places_of_points(flat, triangles, tags[parents]), triangles
    )
    for _ in range(_HALVINGS):
        edges, sides = neighbours_of(triangles)
        is_new = edges.max(axis=1) >= first
        edges, beside = edges[is_new], tags[parents[sides[is_new] // 3]]
        ends = points[edges]
        middles, lengths = projections.places_of_middles(ends, beside), lengths_of(ends)
        sags = np.linalg.norm(middles - ends.mean(axis=1), axis=1)
        is_free = (beside == FREE).all(axis=1)
        wanted = sags > np.where(is_free, FREE_SAG * size, min(FACE_SAG, FREE_SAG * size))
        shortest = np.where(is_free, SHORTEST * size, min(SHORTEST_ON_FACES, SHORTEST * size / 3))
        wanted &= (sags < 0.5 * lengths) & (lengths > shortest)
        if not wanted.any() or len(triangles) + 2 * wanted.sum() > MOST_TRIANGLES:
            break
        triangles, from_ = split_edges(triangles, edges[wanted], points)
        first, parents = len(points), parents[from_]
        flat = np.vstack([flat, flat[edges[wanted]].mean(axis=1)])
        halfway = np.vstack([points, ends[wanted].mean(axis=1)])
        points = _unfolded(halfway, np.vstack([points, middles[wanted]]), triangles)
    bodies = mesh.pieces(np.ones(len(mesh.points), dtype=bool))[mesh.skin[:, 0]]
    return Refinement(
        TaggedSurface(Surface(points, triangles, "part"), tags[parents]), flat, bodies[parents]
    )


def _manifold(
    points: Floats, triangles: GlobalIndices
) -> tuple[Floats, GlobalIndices, GlobalIndices]:
    """Return a surface whose every edge has two triangles, and the parent of each triangle.

    Where MMG leaves two wedges of material on one edge, the sharper one gets a notch there.
    """
    parents = np.arange(len(triangles))
    while len(pairs := crowded_pairs(Surface(points, triangles)).T):
        normals = unit(area_vectors(points[triangles[pairs.ravel() // 3]])).reshape(-1, 2, 3)
        rows, starts = np.divmod(pairs[normals.prod(axis=1).sum(axis=1).argmin()], 3)
        start, end, tip = triangles[rows[:, None], (starts[:, None] + np.arange(3)) % 3].T
        place = (1 - NOTCH) * points[start].mean(axis=0) + NOTCH * points[tip].mean(axis=0)
        new, points = np.full(2, len(points)), np.vstack([points, place])
        triangles = np.vstack([triangles, np.column_stack([new, end, tip])])
        triangles[rows] = np.column_stack([start, new, tip])
        parents = np.append(parents, parents[rows])
    return points, triangles, parents


def uncrossed(refinement: Refinement, tick: Tick) -> TaggedSurface:
    """Where the skin crosses itself, take it back towards the mesh's own triangles, which don't.

    The free surface yields first, so that the design space's faces stay true if they can.
    """
    skin, flat = refinement.skin, refinement.flat
    triangles, moves = skin.surface.triangles, skin.surface.points - flat
    is_on_face = np.isin(np.arange(len(flat)), triangles[skin.tags != FREE])
    is_single = np.abs(flat.astype(np.float32) - flat).max() < FACE_SAG / 50
    shares, suspects = np.ones(len(flat)), np.arange(len(triangles))
    for _ in range(_RETREATS):
        tick()
        points = flat + shares[:, None] * moves
        if is_single:  # as the file will have them
            points = points.astype(np.float32).astype(float)
        pairs = suspects[crossings(Surface(*compacted(points, triangles[suspects])))]
        if not len(pairs := pairs[np.ptp(refinement.bodies[pairs], axis=1) == 0]):
            return replace(skin, surface=Surface(points, triangles, "part"))
        corners = triangles[pairs].reshape(-1, 6)
        may_yield = (shares[corners] > 0) & ~is_on_face[corners]
        may_yield |= ~may_yield.any(axis=1, keepdims=True)
        yielding = np.unique(corners[may_yield])
        ring = triangles[np.isin(triangles, yielding).any(axis=1)]
        around = np.union1d(yielding, ring[~is_on_face[ring]])
        shares[around] *= 0.75  # so that no pit is left
        shares[yielding] = np.where(shares[yielding] > 0.5, 0.4, 0)
        suspects = _near(points, triangles, around, np.linalg.norm(moves[around], axis=1).max())
    raise GeometryError("its surface crosses itself")


def _near(
    points: Floats, triangles: GlobalIndices, moved: GlobalIndices, step: float
) -> GlobalIndices:
    """Return the triangles that may cross one that has a point which moved by a step at most."""
    corners = points[triangles]
    centers = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centers[:, None], axis=2).max(axis=1) + step
    is_moved = np.isin(triangles, moved).any(axis=1)
    gaps = KDTree(centers[is_moved]).query(centers)[0]
    return np.flatnonzero(gaps <= radii + radii[is_moved].max())


def _unfolded(points: Floats, targets: Floats, triangles: GlobalIndices) -> Floats:
    """Return the targets, but the old points where a triangle would turn over."""
    is_moved: Mask = np.any(targets != points, axis=1)
    triangles = triangles[is_moved[triangles].any(axis=1)]
    before, targets = area_vectors(points[triangles]), targets.copy()
    least = 0.1 * np.linalg.norm(before, axis=1)
    while len(bad := triangles[np.sum(area_vectors(targets[triangles]) * unit(before), 1) < least]):
        targets[bad] = points[bad]
    return targets
