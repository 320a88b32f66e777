"""Holes through which powder or resin leaves every cavity: one each, on a short way out."""

from dataclasses import dataclass

import numpy as np
from manifold3d import Manifold
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.geometry.booleans import body_of, shells_of, surface_of, union
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.symmetry import SymmetryGroup
from orthotop.geometry.triangles import area_vectors
from orthotop.part.walls.layout import Block

SIDES = 12
"""Of a hole, which holds a circle of the diameter that is asked for."""

_STEP = 1e-3  # mm: how far a ray goes on before it looks for the next face
_RAYS = np.exp(2j * np.pi * np.arange(6) / 6)


@dataclass(frozen=True)
class Drained:
    """`filled` is the volume in mm³ of the cavities that no hole fits, and that are solid now."""

    body: Manifold
    holes: int = 0
    filled: float = 0.0


def drained(
    body: Manifold, blocks: list[Block], spared: Manifold, diameter: float, mirrors: SymmetryGroup
) -> Drained:
    """Drill along the walls' normals, through the thinnest walls, and never through `spared`."""
    surface = surface_of(body)
    shells, volumes = shells_of(surface)
    if not (volumes < 0).any():
        return Drained(body)
    # Whatever lies outside is one room, numbered 0.
    rooms = np.where(volumes < 0, np.cumsum(volumes < 0), 0)
    starts, frames = _starts(surface, shells, volumes, blocks)
    radius = diameter / 2 / np.cos(np.pi / SIDES)
    ends, spans = _passages(SurfaceTree(surface), rooms[shells], starts, frames, radius)
    if not spared.is_empty():
        tree = SurfaceTree(surface_of(spared))
        for share in (0, 0.5, 1):
            places = starts + (spans @ (1 - share, share))[:, None] * frames[:, 2]
            ends[(tree.nearest(places)[0] < radius) | tree.contains(places)] = 0
    costs = np.ptp(spans, axis=1) + diameter
    chosen, is_reached = _ways_out(ends, costs, rooms.max() + 1)
    if len(mirrors) > 1 and len(chosen):
        places = starts + spans.mean(axis=1, keepdims=True) * frames[:, 2]
        twins = _Twins(places, ends, mirrors, radius)
        chosen = twins.of(chosen[_in_first_sector(places[chosen], mirrors)])
        costs[chosen] *= 1e-6  # which leaves to find only the ways of rooms that have no image
        chosen = twins.of(np.union1d(chosen, _ways_out(ends, costs, rooms.max() + 1)[0]))

    is_left = is_reached[rooms]
    used, triangles = np.unique(surface.triangles[is_left[shells]], return_inverse=True)
    drill = Manifold.cylinder(1, radius, radius, SIDES).rotate((0, 0, 180 / SIDES))
    holes = [
        drill.transform(np.column_stack([*frame[:2], (b - a) * frame[2], start + a * frame[2]]))
        for start, frame, (a, b) in zip(starts[chosen], frames[chosen], spans[chosen], strict=True)
    ]
    body = body_of(surface.points[used], triangles.reshape(-1, 3)) - union(holes)
    return Drained(body, len(holes), float(-volumes[~is_left].sum()))


class _Twins:
    """Finds the passages that mirror others, by the places of their middles."""

    def __init__(
        self, places: Floats, ends: GlobalIndices, mirrors: SymmetryGroup, radius: float
    ) -> None:
        self._places, self._mirrors, self._radius = places, mirrors, radius
        self._open, self._ends = np.flatnonzero(ends[:, 0] != ends[:, 1]), np.sort(ends, axis=1)
        self._tree = KDTree(places[self._open])

    def of(self, passages: GlobalIndices) -> GlobalIndices:
        """Return these passages and their images, but for a second one in the same place."""
        images = self._mirrors.images(self._places[passages])[1:].reshape(-1, 3)
        gaps, nearest = self._tree.query(images)
        found = np.union1d(passages, self._open[nearest[gaps < self._radius]])
        pairs = KDTree(self._places[found]).query_pairs(self._radius, output_type="ndarray")
        is_same = np.equal(*self._ends[found[pairs.T]]).all(axis=1)
        return np.delete(found, pairs[is_same, 1])


def _in_first_sector(points: Floats, mirrors: SymmetryGroup) -> Mask:
    """Return which points come first among their images, along a direction in no plane."""
    heights = mirrors.images(points) @ (1, np.e, np.pi**2)
    return np.asarray(heights[0] <= heights.min(axis=0) + 10 * _STEP)


def _starts(
    surface: Surface, shells: GlobalIndices, volumes: Floats, blocks: list[Block]
) -> tuple[Floats, Floats]:
    """Return the middles of the cavities and of the rooms between walls, with six frames each."""
    middle = surface.points.mean(axis=0)
    corners = (surface.points - middle)[surface.triangles]
    moments = np.sum(area_vectors(corners) * corners[:, 0], axis=1) / 12 * corners.sum(axis=1).T
    centroids = np.array([np.bincount(shells, each) for each in moments]).T[volumes < 0]
    centroids = middle + centroids / volumes[volumes < 0, None]
    rooms = [2 * np.argwhere(np.ones(np.add(b.shape, 2) // 2)).astype(float) for b in blocks]
    points = np.vstack([centroids, *(b.places(own) for b, own in zip(blocks, rooms, strict=True))])
    axes = blocks[0].axes(blocks[0].indices(points))
    turns = [np.roll(np.eye(3), n, axis=0) * [[1], [s], [s]] for n in range(3) for s in (1, -1)]
    return points.repeat(6, axis=0), (np.array(turns) @ axes[:, None]).reshape(-1, 3, 3)


def _passages(
    tree: SurfaceTree, rooms: GlobalIndices, starts: Floats, frames: Floats, radius: float
) -> tuple[GlobalIndices, Floats]:
    """Return the two rooms that a hole from each start would join, and from where to where.

    Rays along its middle and its rim must all pass one wall, between the same two rooms. If they
    don't, both rooms are 0.
    """
    ends, spans = np.zeros((len(starts), 2), dtype=np.int64), np.zeros((len(starts), 2))
    tried = np.arange(len(starts))
    for offsets in (np.zeros(1, dtype=complex), np.append(0, radius * _RAYS)):
        across = np.column_stack([offsets.real, offsets.imag]) @ frames[tried, :2]
        points = (starts[tried, None] + across).reshape(-1, 3)
        along = frames[tried, 2].repeat(len(offsets), axis=0)
        depths, met, depth = [], [], np.zeros(len(points))
        for _ in range(3):
            lengths, triangles = tree.hits(points + depth[:, None] * along, along)
            depth = np.minimum(depth + lengths + _STEP, 1e9)
            depths.append(depth.reshape(-1, len(offsets)))
            met.append(triangles.reshape(-1, len(offsets)))
        is_entry = np.sum(tree.normals[met[0]] * frames[tried, None, 2], axis=2) < 0
        first, second = rooms[met[0]], rooms[met[1]]
        fits = is_entry & (met[1] >= 0) & (first == first[:, :1]) & (second == second[:, :1])
        before, behind = depths[0].min(axis=1), depths[2].min(axis=1) - depths[1].max(axis=1)
        fits = fits.all(axis=1) & (behind > 0) & (first[:, 0] > 0) & (first[:, 0] != second[:, 0])
        ends[tried] = np.column_stack([first[:, 0], second[:, 0]]) * fits[:, None]
        spans[tried, 0] = before - np.minimum(before / 2, radius / 4)
        spans[tried, 1] = (depths[1].max(axis=1) + np.minimum(behind / 2, radius / 4)) * fits
        tried = tried[fits]
    return ends, spans * ends[:, :1].astype(bool)


def _ways_out(ends: GlobalIndices, costs: Floats, count: int) -> tuple[GlobalIndices, np.ndarray]:
    """Return the passages on each room's cheapest way to room 0, and which rooms have one."""
    order = np.argsort(costs, kind="stable")
    order = order[ends[order, 0] != ends[order, 1]]
    keys, firsts = np.unique(np.sort(ends[order], axis=1) @ (count, 1), return_index=True)
    best = order[firsts]
    graph = sparse.csr_array((costs[best], np.divmod(keys, count)), shape=(count, count))
    distances, before = dijkstra(graph, directed=False, indices=0, return_predecessors=True)
    rooms = np.flatnonzero(before >= 0)
    pairs = np.sort(np.column_stack([rooms, before[rooms]]), axis=1) @ (count, 1)
    return best[np.searchsorted(keys, pairs)], np.isfinite(distances)
