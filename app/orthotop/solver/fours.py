"""Vectors of four load cases, with which the kernels read a matrix once for all of them."""

import numpy as np
import numpy.typing as npt
from mpi4py import MPI

from orthotop.base.sharing import Sharing, Vector
from orthotop.solver.kernels.library import Library, library

LANES = 4


def vector_of_fours(sharing: Sharing, dtype: npt.DTypeLike = np.float32) -> Vector:
    """Return zeros. Each node has its three components in turn, each for the four load cases."""
    return np.zeros((sharing.count, 3 * LANES), dtype)


def kernels_by_width(comm: MPI.Comm, real: str) -> dict[int, Library]:
    """Return those for one load case and for four, by the numbers a node. Collective."""
    return {4: library("blocks", comm, real), 3 * LANES: library("fours", comm, real)}
