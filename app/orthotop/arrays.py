"""Names for the kinds of array that pass between modules."""

import numpy as np
import numpy.typing as npt

Floats = npt.NDArray[np.float64]
Mask = npt.NDArray[np.bool_]
LocalIndices = npt.NDArray[np.int32]
GlobalIndices = npt.NDArray[np.int64]


def format_point(point: npt.ArrayLike, scale: float = 0.0) -> str:
    """Return ``[x, y, z]`` for a message, without what is round-off beside `scale`."""
    values = np.asarray(point, dtype=float)
    noise = 1e-9 * max(scale, np.abs(values).max())
    return "[" + ", ".join(f"{v:.6g}" if abs(v) > noise else "0" for v in values) + "]"
