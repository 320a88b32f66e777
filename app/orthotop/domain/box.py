"""The box mesh: one hexahedron a brick, or five tetrahedra with neighbouring bricks mirrored.

Points and bricks are numbered with x running fastest, then y, then z. Brick b holds the
tetrahedra 5 b to 5 b + 4. Each rank makes only its own share.
"""

from collections.abc import Sequence

import dolfinx
import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import GlobalIndices
from orthotop.base.parallel import share
from orthotop.base.routing import Route
from orthotop.domain.elements import basix_order, create_prepartitioned_mesh
from orthotop.domain.partition import owners_of
from orthotop.geometry.cell_kinds import TETRA, CellKind

CELLS_PER_BRICK = {"tetrahedron": 5, "hexahedron": 1}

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


def box_mesh(
    size: Sequence[float], divisions: Sequence[int], comm: MPI.Comm, kind: CellKind = TETRA
) -> dolfinx.mesh.Mesh:
    """Return a box from the origin to `size`, in mm. Collective."""
    counts = np.array(divisions, dtype=np.int64)
    own = share(int(counts.prod()), comm)
    numbers = np.arange(own.start, own.stop)
    owners = owners_of(_indices(numbers, counts).astype(float), comm)
    numbers = Route(owners, comm).send(numbers)
    bricks, strides = _indices(numbers, counts), np.cumprod([1, *(counts[:2] + 1)])
    if kind == TETRA:
        is_odd = (bricks.sum(axis=1) % 2 == 1)[:, None, None]
        steps = np.where(is_odd, _ODD_BRICK @ strides, _EVEN_BRICK @ strides)
    else:
        steps = kind.points[basix_order(kind)].astype(np.int64) @ strides
    cells = ((bricks @ strides)[:, None, None] + steps).reshape(-1, kind.corners)
    each = CELLS_PER_BRICK[kind.shape]
    numbers = (each * numbers[:, None] + np.arange(each)).ravel()
    return create_prepartitioned_mesh(
        kind, cells, numbers, lambda points: _indices(points, counts + 1) / counts * size, comm
    )


def _indices(numbers: GlobalIndices, shape: GlobalIndices) -> GlobalIndices:
    """Return the indices in a grid of the entries with these numbers, shape (entries, 3)."""
    return np.column_stack(np.unravel_index(numbers, shape, order="F"))
