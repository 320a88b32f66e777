"""Points in cells and on triangles, close enough together to hit every brick of a grid."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import numpy.typing as npt
from scipy import sparse

from orthotop.base.arrays import Floats, GlobalIndices, distinct
from orthotop.report.preview_mesh import CORNER_STEPS

Table = tuple[GlobalIndices, Floats]
"""Keys, and a row of numbers for each."""

CHUNK = 20_000
"""The samples that are worked on at a time, to keep memory low."""


def steps_of(points: Floats, cells: npt.NDArray[np.integer], sides: Floats) -> GlobalIndices:
    """Return how many samples each cell or triangle needs along an edge, in bricks of `sides`."""
    spans, corners = np.zeros(len(cells)), np.ascontiguousarray(cells.T)
    for axis in range(3):
        places = (points[:, axis] / sides[axis])[corners]
        spans = np.maximum(spans, places.max(axis=0) - places.min(axis=0))
    return np.where(spans < 1.001, 1, np.ceil(2 * spans)).astype(np.int64)


def sample_count(steps: GlobalIndices, corners: int) -> float:
    """Return the number of samples in all these cells."""
    return float(np.sum(steps**3.0 if corners == 8 else steps * (steps + 1.0) * (steps + 2) / 6))


def samples(
    steps: GlobalIndices, corners: int, size: int = CHUNK
) -> Iterator[tuple[GlobalIndices, Floats]]:
    """Yield some cells, and their shape functions at the samples, shape (samples, corners)."""
    for count in np.flatnonzero(np.bincount(steps)).tolist():
        cells, shapes = np.flatnonzero(steps == count), _lattice(count, corners)
        for chunk in np.array_split(
            cells, min(len(cells), math.ceil(len(cells) * len(shapes) / size))
        ):
            yield chunk, shapes


def _lattice(count: int, corners: int) -> Floats:
    dimension = 2 if corners == 3 else 3
    steps = np.indices((count,) * dimension).reshape(dimension, -1).T
    if corners == 8:
        places = (steps[:, None] + 0.5) / count
        return np.asarray(np.where(CORNER_STEPS, places, 1 - places).prod(axis=2))
    places = (steps[steps.sum(axis=1) < count] + 1 / corners) / count
    return np.column_stack([1 - places.sum(axis=1), places])


class Pile:
    """Tables that come one by one, and are merged whenever they grow large."""

    def __init__(self, columns: int, merge: Callable[[list[Table]], Table]) -> None:
        self._tables: list[Table] = [(np.zeros(0, dtype=np.int64), np.zeros((0, columns)))]
        self._merge = merge

    def add(self, keys: GlobalIndices, rows: Floats) -> None:
        self._tables.append(self._merge([(keys, rows)]))
        if sum(len(keys) for keys, _ in self._tables[1:]) > 2 * CHUNK + len(self._tables[0][0]):
            self._tables = [self.merged()]

    def merged(self) -> Table:
        return self._merge(self._tables)


def sums_by_key(tables: Sequence[Table]) -> Table:
    """Return the keys of several tables once each and in order, and the sum of the rows of each."""
    own_keys, rows = (np.concatenate(column) for column in zip(*tables, strict=True))
    keys = distinct(own_keys)
    places = np.searchsorted(keys, own_keys)
    adding = sparse.csc_array(
        (np.ones(len(places)), places, np.arange(len(places) + 1)), (len(keys), len(places))
    )
    return keys, adding @ rows


def nearest_on_triangles(targets: Floats, triangles: Floats) -> Floats:
    """Return the point of each triangle that is nearest to its target.

    Args:
        triangles: Shape (targets, 3 corners, columns). The first three columns are x, y and z,
            and the others are interpolated.
    """
    first = triangles[:, 0, :3]
    u, v, w = triangles[:, 1, :3] - first, triangles[:, 2, :3] - first, targets - first
    pairs = (u, u), (u, v), (v, v), (u, w), (v, w)
    uu, uv, vv, uw, vw = (np.einsum("ij,ij->i", *pair) for pair in pairs)
    with np.errstate(all="ignore"):  # a collapsed hexahedron has triangles without an area
        s, t = np.array([vv * uw - uv * vw, uu * vw - uv * uw]) / (uu * vv - uv**2)
        is_inside = (s >= 0) & (t >= 0) & (s + t <= 1)
        on_u, on_v, across = np.nan_to_num(
            np.clip([uw / uu, vw / vv, (vw - uw + uu - uv) / (uu - 2 * uv + vv)], 0, 1)
        )
    # The point first + s u + t v in the triangle's plane, and on each of its sides.
    s = np.array([np.where(is_inside, s, 0), on_u, 0 * on_v, 1 - across])
    t = np.array([np.where(is_inside, t, 0), 0 * on_u, on_v, across])
    best = np.argmin(s * (s * uu - 2 * uw) + t * (t * vv - 2 * vw + 2 * s * uv), axis=0)
    s, t = best.choose(s), best.choose(t)
    return np.asarray(np.einsum("ji,ijk->ik", np.array([1 - s - t, s, t]), triangles))
