"""Vectors of four load cases, with which the kernels read a matrix once for all of them."""

import numpy as np
import numpy.typing as npt
from mpi4py import MPI

from orthotop.base.sharing import Sharing, Vector
from orthotop.solver.kernels.library import Library, library

BLOCK_WIDTH = 4


def multi_rhs_vector(sharing: Sharing, dtype: npt.DTypeLike = np.float32) -> Vector:
    """Return zeros. Each node has its three components in turn, each for the four load cases."""
    return np.zeros((sharing.count, 3 * BLOCK_WIDTH), dtype)


def kernels_by_width(comm: MPI.Comm, real: str) -> dict[int, Library]:
    """Return those for one load case and for four, by the numbers a node. Collective."""
    return {4: library("blocks", comm, real), 3 * BLOCK_WIDTH: library("multi_rhs", comm, real)}
