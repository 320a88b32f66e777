"""Names for the kinds of array that pass between modules."""

from typing import Any

import numpy as np
import numpy.typing as npt

Floats = npt.NDArray[np.float64]
Mask = npt.NDArray[np.bool_]
LocalIndices = npt.NDArray[np.int32]
GlobalIndices = npt.NDArray[np.int64]
Vector3 = tuple[float, float, float]


def format_point(point: npt.ArrayLike, scale: float = 0.0) -> str:
    """Return ``[x, y, z]`` for a message, without what is round-off beside `scale`."""
    values = np.asarray(point, dtype=float)
    noise = 1e-9 * max(scale, np.abs(values).max())
    return "[" + ", ".join(f"{v:.6g}" if abs(v) > noise else "0" for v in values) + "]"


def row_labels(rows: GlobalIndices) -> GlobalIndices:
    """Number the rows from 0 so that equal rows, and only they, share a number."""
    order = np.lexsort(rows.T)
    is_new = np.ones(len(rows), dtype=bool)
    is_new[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    labels = np.empty(len(rows), dtype=np.int64)
    labels[order] = np.cumsum(is_new) - 1
    return labels


def leading_run(rows: npt.NDArray[Any], head: npt.ArrayLike) -> int:
    """Return how many of the first rows, one after the other, are equal to `head`."""
    return int(np.logical_and.accumulate((rows == head).all(axis=1)).sum())


def first_of_each(rows: GlobalIndices) -> GlobalIndices:
    """Return, in order, the indices of the rows that don't repeat an earlier one."""
    return np.sort(np.unique(row_labels(rows), return_index=True)[1])


def distinct(keys: npt.NDArray[Any]) -> GlobalIndices:
    """Return the keys in order, each once. On millions, that is quicker than `np.unique`."""
    keys = np.sort(keys, axis=None)
    return np.append(keys[:1], keys[1:][keys[1:] != keys[:-1]])
