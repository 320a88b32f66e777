"""Vectors of four right-hand sides, for which the kernels read a matrix only once."""

import numpy as np
import numpy.typing as npt
from mpi4py import MPI

from orthotop.base.sharing import Sharing, Vector
from orthotop.solver.kernels.library import Library, library

BLOCK_WIDTH = 4


def multi_rhs_vector(sharing: Sharing, dtype: npt.DTypeLike = np.float32) -> Vector:
    """Return zeros. Each node has its three components in turn, each four times."""
    return np.zeros((sharing.count, 3 * BLOCK_WIDTH), dtype)


def kernels_by_width(comm: MPI.Comm, real: str) -> dict[int, Library]:
    """Return the kernels for one and four right-hand sides, by a vector's width. Collective."""
    return {4: library("blocks", comm, real), 3 * BLOCK_WIDTH: library("multi_rhs", comm, real)}
