"""Points in cells and on triangles, close enough together to hit every brick of a grid."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import numpy.typing as npt
from scipy import sparse

from orthotop.base.arrays import Floats, GlobalIndices, distinct
from orthotop.report.preview_mesh import CORNER_STEPS

KeyedRows = tuple[GlobalIndices, Floats]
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


class TableAccumulator:
    """Collects tables of keyed rows, and merges them whenever they grow large."""

    def __init__(self, columns: int, merge: Callable[[list[KeyedRows]], KeyedRows]) -> None:
        self._tables: list[KeyedRows] = [(np.zeros(0, dtype=np.int64), np.zeros((0, columns)))]
        self._merge = merge

    def add(self, keys: GlobalIndices, rows: Floats) -> None:
        self._tables.append(self._merge([(keys, rows)]))
        if sum(len(keys) for keys, _ in self._tables[1:]) > 2 * CHUNK + len(self._tables[0][0]):
            self._tables = [self.merged()]

    def merged(self) -> KeyedRows:
        return self._merge(self._tables)


def sums_by_key(tables: Sequence[KeyedRows]) -> KeyedRows:
    """Return the keys of several tables once each and in order, and the sum of the rows of each."""
    own_keys, rows = (np.concatenate(column) for column in zip(*tables, strict=True))
    keys = distinct(own_keys)
    places = np.searchsorted(keys, own_keys)
    adding = sparse.csc_array(
        (np.ones(len(places)), places, np.arange(len(places) + 1)), (len(keys), len(places))
    )
    return keys, adding @ rows
