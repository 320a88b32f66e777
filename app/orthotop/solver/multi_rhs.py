"""Vectors of four right-hand sides, for which the kernels read a matrix only once."""

import numpy as np
import numpy.typing as npt
from mpi4py import MPI

from orthotop.base.arrays import Floats, LocalIndices
from orthotop.base.sharing import Sharing, Vector
from orthotop.solver.kernels.library import Library, library

BLOCK_WIDTH = 4


def multi_rhs_vector(sharing: Sharing, dtype: npt.DTypeLike = np.float32) -> Vector:
    """Return zeros. Each node has its three components in turn, each four times."""
    return np.zeros((sharing.count, 3 * BLOCK_WIDTH), dtype)


def packed(sharing: Sharing, nodes: LocalIndices, block: Floats, dtype: npt.DTypeLike) -> Vector:
    """Return such a vector from some nodes' values, of shape (nodes, 3, up to four)."""
    vector = multi_rhs_vector(sharing, dtype)
    vector.reshape(-1, 3, BLOCK_WIDTH)[nodes, :, : block.shape[2]] = block
    return vector


def unpacked(vector: Vector, nodes: LocalIndices, columns: int) -> Floats:
    """Return what `packed` takes."""
    return vector.take(nodes, axis=0).reshape(-1, 3, BLOCK_WIDTH)[..., :columns]


def kernels_by_width(comm: MPI.Comm, real: str) -> dict[int, Library]:
    """Return the kernels for one and four right-hand sides, by a vector's width. Collective."""
    return {4: library("blocks", comm, real), 3 * BLOCK_WIDTH: library("multi_rhs", comm, real)}
