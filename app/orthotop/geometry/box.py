"""The box mesh: five tetrahedra a brick, with neighbouring bricks mirrored.

Points and bricks are numbered with x running fastest, then y, then z. Brick b holds the cells
5 b to 5 b + 4. Each rank makes only its own share.
"""

from collections.abc import Sequence
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
from mpi4py import MPI

from orthotop.arrays import GlobalIndices, LocalIndices
from orthotop.parallel import share

CELLS_PER_BRICK = 5

# The corners of each tetrahedron, as steps along x, y and z, in a brick whose first corner is
# even. The central one comes first, and all are positively oriented.
_EVEN_BRICK = np.array(
    [
        [(0, 0, 0), (1, 1, 0), (0, 1, 1), (1, 0, 1)],
        [(1, 0, 0), (0, 0, 0), (1, 0, 1), (1, 1, 0)],
        [(0, 1, 0), (0, 0, 0), (1, 1, 0), (0, 1, 1)],
        [(0, 0, 1), (0, 0, 0), (0, 1, 1), (1, 0, 1)],
        [(1, 1, 1), (1, 1, 0), (1, 0, 1), (0, 1, 1)],
    ]
)
# Mirrored in x; swapping two corners keeps the orientation.
_ODD_BRICK = np.abs(_EVEN_BRICK - (1, 0, 0))[:, [0, 1, 3, 2]]


def box_mesh(size: Sequence[float], divisions: Sequence[int], comm: MPI.Comm) -> dolfinx.mesh.Mesh:
    """Return a box from the origin to `size`, in mm. Collective."""
    counts = np.array(divisions, dtype=np.int64)
    points = _grid_share(counts + 1, comm) / counts * size
    bricks = _grid_share(counts, comm)
    strides = np.cumprod([1, *(counts[:2] + 1)])
    is_odd = (bricks.sum(axis=1) % 2 == 1)[:, None, None]
    steps = np.where(is_odd, _ODD_BRICK @ strides, _EVEN_BRICK @ strides)
    cells = ((bricks @ strides)[:, None, None] + steps).reshape(-1, 4)
    owners = np.repeat(_owners(bricks, np.zeros(3, int), counts, comm.size), CELLS_PER_BRICK)

    def partition(*_: Any) -> Any:
        return dolfinx.cpp.graph.AdjacencyList_int32(owners.reshape(-1, 1))

    element = basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,))
    return dolfinx.mesh.create_mesh(comm, cells, element, points, partition)


def _grid_share(shape: GlobalIndices, comm: MPI.Comm) -> GlobalIndices:
    """Return the grid indices of this rank's share of a grid's entries, shape (entries, 3)."""
    own = share(int(shape.prod()), comm)
    return np.column_stack(np.unravel_index(np.arange(own.start, own.stop), shape, order="F"))


def _owners(
    bricks: GlobalIndices, low: GlobalIndices, high: GlobalIndices, ranks: int
) -> LocalIndices:
    """Give each brick of a block one of `ranks` owners, by halving its longest side in turn."""
    owners = np.zeros(len(bricks), dtype=np.int32)
    if ranks == 1 or len(bricks) == 0:
        return owners
    axis, first_ranks = np.argmax(high - low), ranks // 2
    cut = low[axis] + round((high - low)[axis] * first_ranks / ranks)
    along = np.arange(3) == axis
    first = bricks[:, axis] < cut
    owners[first] = _owners(bricks[first], low, np.where(along, cut, high), first_ranks)
    owners[~first] = first_ranks + _owners(
        bricks[~first], np.where(along, cut, low), high, ranks - first_ranks
    )
    return owners
