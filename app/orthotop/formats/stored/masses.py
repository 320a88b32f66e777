"""Densities and point masses as they stand in design.h5."""

from dataclasses import dataclass

import h5py
import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats, Mask

DENSITIES = "masses/densities"
_NAMES = "amounts", "places", "is_rotary", "terms", "weights"


@dataclass(frozen=True)
class StoredMasses:
    """Masses in t at places in mm, whose displacements are `motion @ u`.

    Attributes:
        is_rotary: Those that stand for a rotary inertia: they move as its node turns.
        motion: Three rows for each mass, and a column for 3 × each point + a component.
    """

    amounts: Floats
    places: Floats
    is_rotary: Mask
    motion: sparse.csr_array

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the arrays by their paths in the file."""
        terms = self.motion.tocoo()
        pairs = np.column_stack([terms.row, terms.col]).astype(np.int64)
        flags = self.is_rotary.astype(np.int32)
        arrays: list[np.ndarray] = [self.amounts, self.places, flags, pairs, terms.data]
        return {f"masses/{name}": rows for name, rows in zip(_NAMES, arrays, strict=True)}


def read_masses(file: h5py.File, points: int) -> StoredMasses | None:
    """Return a file's point masses, if any. Raises a `ValueError` if they don't fit together."""
    if not any(f"masses/{name}" in file for name in _NAMES):
        return None
    amounts, places, is_rotary, terms, weights = (file[f"masses/{n}"][()] for n in _NAMES)
    is_shaped = places.shape == (*amounts.shape, 3) and is_rotary.shape == amounts.shape
    if not (is_shaped and np.isfinite([*amounts, *places.flat, *weights]).all()):
        raise ValueError("its masses have the wrong size, or values that aren't numbers")
    motion = sparse.csr_array((weights, tuple(terms.T)), (3 * len(amounts), 3 * points))
    return StoredMasses(amounts, places, is_rotary > 0, motion)
