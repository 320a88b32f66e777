"""Where points lie with respect to a surface."""

from functools import cached_property
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.vectors import unit
from orthotop.geometry.isolation import library
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import area_vectors

_OBLIQUE = np.sqrt([0.13, 0.31, 0.56])  # a direction along which no edges line up


class SurfaceTree:
    """A tree of bounding boxes over triangles, for nearest points, rays and inside tests."""

    def __init__(self, surface: Surface) -> None:
        self.surface, self._mesh = surface, _arrays(surface)
        self._tree = library("igl").AABB()
        self._tree.init(*self._mesh)

    @classmethod
    def of_triangles(cls, corners: Floats) -> Self:
        """Return the tree of loose triangles, from their corners of shape (triangles, 3, 3)."""
        return cls(Surface(corners.reshape(-1, 3), np.arange(3 * len(corners)).reshape(-1, 3)))

    @cached_property
    def normals(self) -> Floats:
        """Of the triangles, of length 1."""
        return unit(area_vectors(self.surface.points[self.surface.triangles]))

    def nearest(self, points: Floats) -> tuple[Floats, GlobalIndices, Floats]:
        """Return each point's distance, its nearest triangle, and the nearest point of that."""
        if not len(points):
            return np.zeros(0), np.zeros(0, dtype=np.int64), np.zeros((0, 3))
        squares, triangles, feet = self._tree.squared_distance(*self._mesh, _packed(points))
        return np.sqrt(squares).ravel(), triangles.ravel(), feet

    def hits(
        self, points: Floats, directions: Floats, reach: float = np.inf
    ) -> tuple[Floats, GlobalIndices]:
        """Return how far each ray goes, and the triangle that it meets; or infinity and -1.

        A ray costs as much as all that lies along it within its `reach`, in mm.
        """
        if not len(points):
            return np.zeros(0), np.zeros(0, dtype=np.int64)
        rays = _packed(points), _packed(np.broadcast_to(directions, points.shape))
        triangles, lengths, _ = self._tree.intersect_ray_first(*self._mesh, *rays, reach)
        return np.where(triangles < 0, np.inf, lengths), triangles

    def contains(self, points: Floats) -> Mask:
        """Return which points a closed surface winds round (Barill et al. 2018)."""
        if not len(points):
            return np.zeros(0, dtype=bool)
        middle = self._mesh[0].mean(axis=0)  # the library works in single precision
        centred = self._mesh[0] - middle, self._mesh[1], _packed(points - middle)
        return np.asarray(library("igl").fast_winding_number(*centred) > 0.5)

    def surrounds(self, points: Floats) -> Mask:
        """As `contains`, by one ray. That is quicker on slivers, but no shells may overlap."""
        triangles = self.hits(points, _OBLIQUE)[1]
        return np.asarray((triangles >= 0) & (self.normals[triangles] @ _OBLIQUE > 0))


def winding_numbers(surface: Surface, places: Floats) -> Floats:
    """Return how often the surface winds round each place, exactly even very near it."""
    return np.asarray(library("igl").winding_number(*_arrays(surface), places))


def crossings(surface: Surface) -> GlobalIndices:
    """Return the pairs of triangles that touch or pass through each other, shape (pairs, 2)."""
    _, found, in_plane = library("igl.predicates").find_self_intersections(*_arrays(surface))
    pairs = np.asarray(found).reshape(-1, 2)
    # Where bodies meet at an edge, the library takes neighbours in one plane to overlap.
    first, second = surface.triangles[pairs.T]
    are_neighbours = (first[:, :, None] == second[:, None]).any(axis=(1, 2))
    return np.asarray(pairs[~(are_neighbours & (np.ravel(in_plane) != 0))])


def _arrays(surface: Surface) -> tuple[Floats, GlobalIndices]:
    return np.ascontiguousarray(surface.points), np.ascontiguousarray(surface.triangles)


def _packed(points: Floats) -> Floats:
    return np.ascontiguousarray(points, dtype=float)
