"""A large mesh, resampled into fewer bricks.

Every brick of a grid that the part touches gets the mean of the fields within it. The corners on
the outside then move to the nearest point of the part's boundary, so that thin walls, holes and
edges keep their shape. Each rank samples its own cells, and only bricks cross ranks.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, LocalIndices
from orthotop.base.guarded import GuardedComm
from orthotop.geometry.proximity import nearest_on_triangles
from orthotop.geometry.triangles import areas
from orthotop.report.preview_mesh import CORNER_STEPS, MAX_CELLS, MAX_POINTS, PreviewMesh
from orthotop.report.sampling import (
    CHUNK,
    KeyedRows,
    TableAccumulator,
    sample_count,
    samples,
    steps_of,
    sums_by_key,
)

BRICKS, SQUARES = 64_000, 20_000
"""How many bricks should fill the part, at most, and how many of their sides should cover it."""

SPARE_SAMPLES = 5e6
"""How many more samples than cells there may be. Long, thin cells need many."""


@dataclass(frozen=True)
class PreviewGrid:
    """Bricks that fill a box. A brick and its first corner have the same key."""

    lower: Floats
    sides: Floats
    counts: GlobalIndices

    @property
    def strides(self) -> GlobalIndices:
        return np.cumprod([1, *(self.counts[:2] + 1)])

    def keys(self, points: Floats) -> GlobalIndices:
        """Return the brick that each point lies in."""
        steps = ((points - self.lower) / self.sides).astype(np.int64)
        return np.asarray(np.clip(steps, 0, self.counts - 1) @ self.strides)

    def corners(self, keys: GlobalIndices) -> GlobalIndices:
        return np.asarray(keys[:, None] + CORNER_STEPS @ self.strides)

    def places(self, keys: GlobalIndices) -> Floats:
        steps = keys[:, None] // self.strides % (self.counts + 1)
        return np.asarray(self.lower + steps * self.sides)


@dataclass(frozen=True)
class LocalMesh:
    """This rank's share of a part: linear cells, their volumes, and the boundary as triangles."""

    mesh: PreviewMesh
    volumes: Floats
    triangles: LocalIndices
    cell_of_triangle: LocalIndices


def in_bricks(
    body: LocalMesh, lower: Floats, upper: Floats, ranks: GuardedComm
) -> PreviewMesh | None:
    """Return the part between `lower` and `upper` as bricks, on rank 0. Collective."""
    for grid in _grids(body, lower, upper, ranks):
        steps = steps_of(body.mesh.points, body.mesh.cells, grid.sides)
        if (
            ranks.reduced(sample_count(steps, body.mesh.cells.shape[1]) - len(steps))
            > SPARE_SAMPLES
        ):
            continue
        pieces = ranks.gathered(_sampled(body, grid, steps))
        preview = _joined(grid, body.mesh, pieces) if pieces else None
        is_large = preview and (len(preview.cells) > MAX_CELLS or len(preview.points) > MAX_POINTS)
        if not ranks.reduced(bool(is_large)):
            break
    return preview


def _grids(
    body: LocalMesh, lower: Floats, upper: Floats, ranks: GuardedComm
) -> Iterator[PreviewGrid]:
    """Yield a grid within `BRICKS` and `SQUARES`, and then ever coarser ones."""
    own_area = areas(body.mesh.points[:, :3][body.triangles]).sum()
    volume, area = ranks.reduced([body.volumes.sum(), own_area])
    spacing = max(np.cbrt(volume / BRICKS), np.sqrt(area / SQUARES))
    for growth in itertools.count():
        counts = np.maximum(1, np.rint((upper - lower) / (spacing * 1.15**growth))).astype(np.int64)
        yield PreviewGrid(lower, (upper - lower) / counts, counts)


def _sampled(
    body: LocalMesh, grid: PreviewGrid, steps: GlobalIndices
) -> tuple[KeyedRows, KeyedRows]:
    """Return two tables: of the bricks that this rank touches, and of their outer corners.

    A brick has a volume, and its products with the cells' and the points' values. A corner has the
    nearest point of the boundary.
    """
    mesh, width = body.mesh, body.mesh.points.shape[1]
    bricks = TableAccumulator(1 + mesh.values.shape[1] + width - 3, sums_by_key)
    corners = TableAccumulator(width, partial(_nearest_of, grid))
    for cells, shapes in samples(steps, mesh.cells.shape[1]):
        at_corners = mesh.points.take(mesh.cells[cells].T, axis=0)
        inside = np.tensordot(shapes, at_corners, 1).transpose(1, 0, 2)
        bricks.add(*_weighted(grid, inside, mesh.values[cells], body.volumes[cells]))
    for chosen, shapes in samples(steps_of(mesh.points, body.triangles, grid.sides), 3, CHUNK // 8):
        owners, triangles = body.cell_of_triangle[chosen], mesh.points[body.triangles[chosen]]
        # A little inside, for where the boundary runs between two bricks.
        middles = mesh.points[mesh.cells[owners]].mean(axis=1, keepdims=True)
        inside = 0.999 * shapes @ triangles + 0.001 * middles
        keys, rows = _weighted(grid, inside, mesh.values[owners], 1e-6 * body.volumes[owners])
        bricks.add(keys, rows)
        corners.add(*_projected(grid, grid.corners(keys).reshape(len(chosen), -1), triangles))
    return bricks.merged(), corners.merged()


def _weighted(grid: PreviewGrid, at_samples: Floats, values: Floats, weights: Floats) -> KeyedRows:
    count = at_samples.shape[1]
    points = at_samples.reshape(-1, at_samples.shape[2])
    rows = np.column_stack([np.ones(len(points)), np.repeat(values, count, axis=0), points[:, 3:]])
    rows *= np.repeat(weights / count, count)[:, None]
    return grid.keys(points[:, :3]), rows


def _projected(grid: PreviewGrid, corners: GlobalIndices, triangles: Floats) -> KeyedRows:
    """Return each triangle's nearest points to its row of corners, which may repeat."""
    corners = np.sort(corners, axis=1)
    owners, columns = np.nonzero(np.diff(corners, axis=1, prepend=-1))
    keys = corners[owners, columns]
    return keys, nearest_on_triangles(grid.places(keys), triangles[owners])


def _nearest_of(grid: PreviewGrid, tables: list[KeyedRows]) -> KeyedRows:
    """Keep, for each corner of the grid, the nearest of the points that stand under its key."""
    keys, points = (np.concatenate(column) for column in zip(*tables, strict=True))
    order = np.lexsort([np.square(points[:, :3] - grid.places(keys)).sum(axis=1), keys])
    firsts = order[np.diff(keys[order], prepend=-1) != 0]
    return keys[firsts], points[firsts]


def _joined(
    grid: PreviewGrid, mesh: PreviewMesh, pieces: list[tuple[KeyedRows, KeyedRows]]
) -> PreviewMesh:
    keys, sums = sums_by_key([bricks for bricks, _ in pieces])
    values, at_middles = np.split(sums[:, 1:] / sums[:, :1], [mesh.values.shape[1]], axis=1)
    corners, places, sharers = np.unique(
        grid.corners(keys), return_inverse=True, return_counts=True
    )
    means = [np.bincount(places.ravel(), np.repeat(column, 8)) / sharers for column in at_middles.T]
    points = np.column_stack([grid.places(corners), *means])
    near_keys, near_points = _nearest_of(grid, [nearest for _, nearest in pieces])
    near = np.searchsorted(corners, near_keys)
    is_outside = sharers[near] < 8
    points[near[is_outside]] = near_points[is_outside]
    return PreviewMesh(points, places.reshape(-1, 8), values, float(grid.sides.max()))
