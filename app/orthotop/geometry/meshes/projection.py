"""The true surfaces that a part's boundary lies on, and moving points onto them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.vectors import unit
from orthotop.geometry.borders import Border
from orthotop.geometry.meshes.tagged import TaggedMesh, least_at_points, lengths_of, neighbours_of
from orthotop.geometry.meshes.tetrahedra import volumes_of
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.triangles import area_vectors

Projection = Callable[[Floats], Floats]
"""Gives the points of one smooth surface that are nearest to some others."""

FREE = 0
"""The index, and the tag, of the surface that the design has cut."""

SNAP = 0.15
"""A point this near to a border, as a share of its edges' length, belongs on it."""

SHRINK = 0.25
"""No move leaves a cell less than this share of its size."""

_TURNS = 4


class TriangleProjection:
    """The projection onto some triangles, from their corners of shape (triangles, 3, 3)."""

    def __init__(self, corners: Floats) -> None:
        self.corners, self.tree = corners, SurfaceTree.of_triangles(corners)

    def __call__(self, points: Floats) -> Floats:
        return self.tree.nearest(points)[2]

    def confining(self, projection: Projection) -> Projection:
        """Return a projection that takes no point out through these outward-facing triangles."""

        def confined(points: Floats) -> Floats:
            places = projection(points)
            gaps, nearest, feet = self.tree.nearest(places)
            beyond = np.sum((places - feet) * unit(area_vectors(self.corners[nearest])), axis=1)
            return np.where((beyond > 0.5 * gaps)[:, None], feet, places)

        return confined


@dataclass(frozen=True)
class Projections:
    """Where the boundary of a tagged mesh belongs.

    Attributes:
        of_tag: The index of the surface under the triangles of each tag.
        borders: Along these, one tag may give way to another on the same surface.
        marked: The tags of the triangles that a support or a load acts on.
    """

    surfaces: Sequence[Projection]
    of_tag: GlobalIndices
    borders: Sequence[Border] = ()
    marked: Sequence[int] = ()

    def places_of_points(self, points: Floats, skin: GlobalIndices, tags: GlobalIndices) -> Floats:
        """Return all points, with those of the skin where they belong."""
        edges, sides = neighbours_of(skin)
        seams = edges[self._are_seams(tags[sides // 3])]
        reach = least_at_points(seams, SNAP * lengths_of(points[seams]), len(points))
        pairs = np.unique(self.of_tag[tags].repeat(3) * len(points) + skin.ravel())
        return self._placed(points, *np.divmod(pairs, len(points)), reach)

    def places_of_middles(self, ends: Floats, tags: GlobalIndices) -> Floats:
        """Return where the middles of edges belong, from the tags on both sides of each."""
        reach = np.where(self._are_seams(tags), SNAP * lengths_of(ends), np.inf)
        pairs = np.unique(self.of_tag[tags] * len(ends) + np.arange(len(ends))[:, None])
        return self._placed(ends.mean(axis=1), *np.divmod(pairs, max(len(ends), 1)), reach)

    def _are_seams(self, tags: GlobalIndices) -> np.ndarray:
        first, second = tags.T
        return np.asarray((first != second) & (self.of_tag[first] == self.of_tag[second]))

    def _placed(
        self, points: Floats, projections: GlobalIndices, members: GlobalIndices, reach: Floats
    ) -> Floats:
        """Project onto each surface in turn, which ends on the curve where they meet."""
        steps: list[tuple[Projection, GlobalIndices]] = []
        on_seams = np.flatnonzero(np.isfinite(reach))
        for border in self.borders:
            is_near = border.gaps(points[on_seams]) < np.minimum(reach[on_seams], border.reach)
            steps.append((border.nearest, on_seams[is_near]))
        used, starts = np.unique(projections, return_index=True)
        steps += zip([self.surfaces[n] for n in used], np.split(members, starts)[1:], strict=True)
        points, is_moving = points.copy(), np.ones(len(points), dtype=bool)
        for _ in range(_TURNS):
            moves = np.zeros(len(points))
            for projection, own in steps:
                if len(own := own[is_moving[own]]):
                    places = projection(points[own])
                    moves[own] += np.linalg.norm(places - points[own], axis=1) > 1e-6
                    points[own] = places
            is_moving = moves > 0
        return points


def fitted(mesh: TaggedMesh, projections: Projections, first: int = 0) -> TaggedMesh:
    """Return the mesh with its boundary on its true surfaces, as far as its cells can follow.

    Args:
        first: The points before this one stay. One that had to stop short would else press on at
            every call, and flatten its cells.
    """
    targets = projections.places_of_points(mesh.points, mesh.skin, mesh.skin_tags)
    targets[:first] = mesh.points[:first]
    points = backed_off(mesh.points, targets, mesh.cells, lambda at: volumes_of(at)[:, None])
    return mesh.moved_to(points)


def backed_off(
    points: Floats, targets: Floats, elements: GlobalIndices, sizes: Callable[[Floats], Floats]
) -> Floats:
    """Move points to their targets, but less far wherever an element would collapse.

    Args:
        sizes: From the points of some elements, gives a row of measures that must stay positive.
    """
    moves = targets - points
    shares = np.any(moves != 0, axis=1).astype(float)
    elements = elements[shares[elements].any(axis=1)]
    least, suspects = SHRINK * sizes(points[elements]), np.arange(len(elements))
    while len(suspects):
        own = elements[suspects]
        now = sizes(points[own] + shares[own][..., None] * moves[own])
        culprits = np.zeros(len(points), dtype=bool)
        culprits[own[(now < least[suspects]).any(axis=1)]] = True
        culprits &= shares > 0
        shares[culprits] = np.where(shares[culprits] > 0.2, 0.6 * shares[culprits], 0)
        suspects = np.flatnonzero(culprits[elements].any(axis=1))
    return np.asarray(points + shares[:, None] * moves)
