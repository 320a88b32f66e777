"""A brick's stiffness as a weighted sum of a few matrices, and the kernels that apply it."""

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats, Mask
from orthotop.solver.kernels.library import library

CORNERS = np.array([(x, y, z) for z in (0, 1) for y in (0, 1) for x in (0, 1)], dtype=np.int32)
"""The order of a brick's corners, which is that of DOLFINx."""

_HADAMARD = np.kron((-1.0) ** (CORNERS @ CORNERS.T), np.eye(3))
_ROUND_OFF = 1e-12


class BrickKernels:
    """For sums of matrices that have no entries but `couplings`. Making it is collective.

    The source has only where those are, so the same kernels serve bricks of any size.
    """

    def __init__(self, couplings: Mask, comm: MPI.Comm) -> None:
        self._entries = np.nonzero(np.triu(couplings).transpose(1, 2, 0))
        listed = " ".join(
            f"DO({row}, {column}, {term}, {n})"
            for n, (row, column, term) in enumerate(zip(*self._entries, strict=True))
        )
        definitions = f"#define TERMS {len(couplings)}\n#define PRODUCTS(DO) {listed}"
        self.double, self.single = (
            library("cubes", comm, real, definitions) for real in ("double", "float")
        )

    def factors(self, matrices: Floats) -> Floats:
        """Return what the kernels take in place of matrices of shape (terms, 24, 24)."""
        rows, columns, terms = self._entries
        return np.ascontiguousarray(_in_modes(matrices)[terms, rows, columns])


def couplings_of(matrices: Floats) -> Mask:
    """Return which modes each matrix couples by more than round-off."""
    sizes = np.abs(_in_modes(matrices))
    return np.asarray(sizes > _ROUND_OFF * sizes.max(axis=(1, 2), keepdims=True))


def _in_modes(matrices: Floats) -> Floats:
    """Return the matrices for the Hadamard transform of the corners' displacements."""
    return np.asarray(_HADAMARD @ matrices @ _HADAMARD / 64)
