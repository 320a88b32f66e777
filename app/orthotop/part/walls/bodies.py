"""Closed bodies for manifold3d's booleans, and questions about their surfaces."""

from collections.abc import Iterable

import igl
import numpy as np
from manifold3d import Error, Manifold, Mesh64, OpType

from orthotop.base.arrays import Floats, GlobalIndices, Mask, row_labels
from orthotop.formats.cad.triangles import area_vectors, components
from orthotop.formats.surface import Surface
from orthotop.part.errors import PartError
from orthotop.part.solid.mesh import edges_of

STEP, ROUGHNESS, ALLOWANCE = 0.7, 0.015, 0.05
"""For `around`, as shares of the detail: its grid's step, what simplifying may change, and what is
added for the chords that cut its curves."""

_FAR = 2000.0  # mm from the origin: beyond, single precision is too coarse, and STL is text
_ASLANT = np.sqrt([0.13, 0.31, 0.56])  # a direction along which no edges line up
_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 0), (1, 1), (0, 1)])
_CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])


def body_of(points: Floats, triangles: GlobalIndices) -> Manifold:
    """Raises a `PartError` unless the triangles are closed."""
    mesh = Mesh64(np.ascontiguousarray(points, float), np.ascontiguousarray(triangles, np.uint64))
    body = Manifold(mesh)
    if body.status() != Error.NoError:
        raise PartError(f"a surface that should be closed isn't ({body.status().name})")
    return body


def surface_of(body: Manifold) -> Surface:
    mesh = body.to_mesh64()
    return Surface(np.array(mesh.vert_properties[:, :3]), mesh.tri_verts.astype(np.int64), "part")


def union(bodies: Iterable[Manifold]) -> Manifold:
    return Manifold.batch_boolean(list(bodies), OpType.Add)


def shells_of(surface: Surface) -> tuple[GlobalIndices, Floats]:
    """Return the shell of each triangle, and each shell's volume: negative for a cavity."""
    shells = components(len(surface.points), *edges_of(surface.triangles).T)[
        surface.triangles[:, 0]
    ]
    corners = (surface.points - surface.points.mean(axis=0))[surface.triangles]
    return shells, np.bincount(shells, np.sum(area_vectors(corners) * corners[:, 0], axis=1)) / 3


def unpinched(surface: Surface) -> Surface:
    """Return the surface with no two points alike in single precision, as STL needs them.

    Points that coincide move a little towards the middle of their own triangles.
    """
    points, step = surface.points.copy(), 2e-7 * min(np.abs(surface.points).max(), _FAR)
    precision = np.float32 if np.abs(points).max() < _FAR else np.float64
    for attempt in range(1, 9):
        labels = row_labels(points.astype(precision))
        if not (is_pinched := np.bincount(labels)[labels] > 1).any():
            break
        near = surface.triangles[is_pinched[surface.triangles].any(axis=1)]
        pulls = np.random.default_rng(attempt).normal(0, step, points.shape)
        np.add.at(pulls, near, points[near].mean(axis=1, keepdims=True) - points[near])
        pulls = pulls[is_pinched]
        points[is_pinched] += attempt * step * pulls / np.linalg.norm(pulls, axis=1, keepdims=True)
    return Surface(points, surface.triangles, surface.name)


class Probe:
    """Answers for many points at once what is nearest, what a ray hits, and what is inside.

    Attributes:
        normals: Of the triangles, of length 1.
    """

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        self._arrays = np.ascontiguousarray(surface.points), np.ascontiguousarray(surface.triangles)
        self._tree = igl.AABB()
        self._tree.init(*self._arrays)
        areas = area_vectors(surface.points[surface.triangles])
        self.normals = areas / np.maximum(np.linalg.norm(areas, axis=1, keepdims=True), 1e-300)

    @classmethod
    def of_triangles(cls, corners: Floats) -> "Probe":
        return cls(Surface(corners.reshape(-1, 3), np.arange(3 * len(corners)).reshape(-1, 3)))

    def nearest(self, points: Floats) -> tuple[Floats, GlobalIndices, Floats]:
        """Return the distance of each point, its nearest triangle, and the place on that."""
        if not len(points):
            return np.zeros(0), np.zeros(0, dtype=np.int64), np.zeros((0, 3))
        squares, which, places = self._tree.squared_distance(*self._arrays, _packed(points))
        return np.sqrt(squares), which, places

    def hits(
        self, points: Floats, directions: Floats, reach: float = np.inf
    ) -> tuple[Floats, GlobalIndices]:
        """Return how far each ray goes, and the triangle that it meets; or infinity and -1.

        A ray costs as much as all that lies along it within its `reach`, in mm.
        """
        if not len(points):
            return np.zeros(0), np.zeros(0, dtype=np.int64)
        rays = _packed(points), _packed(np.broadcast_to(directions, points.shape))
        which, lengths, _ = self._tree.intersect_ray_first(*self._arrays, *rays, reach)
        return np.where(which < 0, np.inf, lengths), which

    def contains(self, points: Floats) -> Mask:
        """The surface must be closed."""
        if not len(points):
            return np.zeros(0, dtype=bool)
        middle = self._arrays[0].mean(axis=0)  # it counts in single precision
        centred = self._arrays[0] - middle, self._arrays[1], _packed(points - middle)
        return np.asarray(igl.fast_winding_number(*centred) > 0.5)

    def surrounds(self, points: Floats) -> Mask:
        """Much quicker than `contains` on a CAD model's slivers, but no shells may overlap."""
        triangles = self.hits(points, _ASLANT)[1]
        return np.asarray((triangles >= 0) & (self.normals[triangles] @ _ASLANT > 0))


def _packed(points: Floats) -> Floats:
    return np.ascontiguousarray(points, dtype=float)


def around(probe: Probe, distance: float, detail: float, inside: bool = False) -> Manifold:
    """Return all that is within a distance of some triangles, by marching cubes near its surface.

    Args:
        detail: The smallest length that matters, in mm.
        inside: Instead, return what is further than that inside their closed surface.
    """
    points, detail = probe.surface.points, min(distance, max(detail, distance / 2))
    step, level = STEP * detail, distance + ALLOWANCE * detail
    origin = points.min(axis=0) - level - 1.2345 * step
    size = 2 ** int(np.ceil(np.log2(np.max(np.ptp(points, axis=0) + 2 * level) / step + 3)))
    cubes = np.zeros((1, 3), dtype=np.int64)
    while size > 1:
        size //= 2
        cubes = (cubes[:, None] + size * _CUBE).reshape(-1, 3)
        centers, reach = origin + (cubes + size / 2) * step, 0.867 * size * step
        gaps = probe.nearest(centers)[0]
        is_near = np.abs(gaps - level) <= reach
        if inside:
            clear = np.flatnonzero(is_near & (gaps > (reach if size > 1 else 0)))
            is_near[clear] = probe.contains(centers[clear])
        cubes = cubes[is_near]
    if not len(cubes):
        return Manifold()
    shape = cubes.max(axis=0) + 2
    keys = np.ravel_multi_index(tuple((cubes[:, None] + _CUBE).T), shape).T
    used, corners = np.unique(keys, return_inverse=True)
    nodes = origin + step * np.column_stack(np.unravel_index(used, shape))
    heights = probe.nearest(nodes)[0] - level
    heights[np.abs(heights) < 1e-4 * step] = 1e-4 * step
    found = Surface(*igl.marching_cubes(heights, nodes, _packed_rows(corners), 0.0)[:2])
    if not len(found.triangles):
        return Manifold()
    triangles = found.triangles if found.volume > 0 else found.triangles[:, ::-1]
    return body_of(found.points, triangles).simplify(ROUGHNESS * detail)


def _packed_rows(corners: GlobalIndices) -> GlobalIndices:
    return np.ascontiguousarray(corners.reshape(-1, 8))


def split_up(corners: Floats, size: float) -> Floats:
    """Return triangles of shape (triangles, 3, 3), cut into ones of about a size at most.

    Each is cut at its height, and its halves along their legs, so a sliver gives few pieces.
    """
    sides = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)
    is_long = sides.max(axis=1, initial=0) > size
    order = (sides[is_long].argmax(axis=1)[:, None] + np.arange(3)) % 3
    a, b, c = np.take_along_axis(corners[is_long], order[:, :, None], axis=1).transpose(1, 0, 2)
    foot = a + (b - a) * (np.sum((c - a) * (b - a), axis=1) / np.sum((b - a) ** 2, axis=1))[:, None]
    # The right angle comes last, and the tip at the end of the longer leg first.
    tips, heels, feet = np.vstack([c, b]), np.vstack([a, c]), np.vstack([foot, foot])
    is_turned = np.linalg.norm(tips - feet, axis=1) < np.linalg.norm(heels - feet, axis=1)
    tips[is_turned], heels[is_turned] = heels[is_turned], tips[is_turned]
    counts = np.ceil(np.linalg.norm([tips - feet, heels - feet], axis=2) / size - 1e-9).astype(int)
    parents = np.arange(len(tips)).repeat(cells := counts.prod(axis=0))
    places = np.divmod(
        np.arange(cells.sum()) - (cells.cumsum() - cells)[parents], counts[1, parents]
    )
    along, across = (
        ((places[n][:, None] + _SQUARE[:, n]) / counts[n, parents, None])[..., None] for n in (0, 1)
    )
    legs = (heels - tips)[parents, None] + across * (feet - heels)[parents, None]
    pieces = (tips[parents, None] + along * legs).reshape(-1, 2, 3, 3)
    pieces[is_turned[parents]] = pieces[is_turned[parents], :, ::-1]
    return np.vstack([corners[~is_long], pieces[:, 0], pieces[places[0] > 0, 1]])
