"""Closed bodies for manifold3d's Boolean operations: to and from surfaces, and offsets."""

from collections.abc import Iterable

import igl
import numpy as np
from manifold3d import Error, Manifold, Mesh64, OpType

from orthotop.base.arrays import Floats, GlobalIndices, row_labels
from orthotop.geometry.cell_kinds import HEXAHEDRON
from orthotop.geometry.errors import GeometryError
from orthotop.geometry.meshes.tagged import edges_of
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import area_vectors, components

STEP, ROUGHNESS, ALLOWANCE = 0.7, 0.015, 0.05
"""For `around`, as shares of the detail: its grid's step, what simplifying may change, and what is
added for the chords that cut its curves."""

_FAR = 2000.0  # mm from the origin: beyond, single precision is too coarse, and STL is text
_CUBE = HEXAHEDRON.points.astype(np.int64)


def body_of(points: Floats, triangles: GlobalIndices) -> Manifold:
    """Raises a `GeometryError` unless the triangles are closed."""
    mesh = Mesh64(np.ascontiguousarray(points, float), np.ascontiguousarray(triangles, np.uint64))
    body = Manifold(mesh)
    if body.status() != Error.NoError:
        raise GeometryError(f"a surface that should be closed isn't ({body.status().name})")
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


def around(tree: SurfaceTree, distance: float, detail: float, inside: bool = False) -> Manifold:
    """Return all that is within a distance of some triangles, by marching cubes near its surface.

    Args:
        detail: The smallest length that matters, in mm.
        inside: Instead, return what is further than that inside their closed surface.
    """
    points, detail = tree.surface.points, min(distance, max(detail, distance / 2))
    step, level = STEP * detail, distance + ALLOWANCE * detail
    origin = points.min(axis=0) - level - 1.2345 * step
    size = 2 ** int(np.ceil(np.log2(np.max(np.ptp(points, axis=0) + 2 * level) / step + 3)))
    cubes = np.zeros((1, 3), dtype=np.int64)
    while size > 1:
        size //= 2
        cubes = (cubes[:, None] + size * _CUBE).reshape(-1, 3)
        centers, reach = origin + (cubes + size / 2) * step, 0.867 * size * step
        gaps = tree.nearest(centers)[0]
        is_near = np.abs(gaps - level) <= reach
        if inside:
            clear = np.flatnonzero(is_near & (gaps > (reach if size > 1 else 0)))
            is_near[clear] = tree.contains(centers[clear])
        cubes = cubes[is_near]
    if not len(cubes):
        return Manifold()
    shape = cubes.max(axis=0) + 2
    keys = np.ravel_multi_index(tuple((cubes[:, None] + _CUBE).T), shape).T
    used, corners = np.unique(keys, return_inverse=True)
    nodes = origin + step * np.column_stack(np.unravel_index(used, shape))
    heights = tree.nearest(nodes)[0] - level
    heights[np.abs(heights) < 1e-4 * step] = 1e-4 * step
    corners = np.ascontiguousarray(corners.reshape(-1, 8))
    found = Surface(*igl.marching_cubes(heights, nodes, corners, 0.0)[:2])
    if not len(found.triangles):
        return Manifold()
    triangles = found.triangles if found.volume > 0 else found.triangles[:, ::-1]
    return body_of(found.points, triangles).simplify(ROUGHNESS * detail)
