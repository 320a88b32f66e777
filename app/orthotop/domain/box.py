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
from orthotop.domain.elements import create_mesh
from orthotop.domain.partition import owners_of
from orthotop.formats.kinds import TETRA, CellKind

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
    points = _grid_share(counts + 1, comm) / counts * size
    bricks = _grid_share(counts, comm)
    strides = np.cumprod([1, *(counts[:2] + 1)])
    if kind == TETRA:
        is_odd = (bricks.sum(axis=1) % 2 == 1)[:, None, None]
        steps = np.where(is_odd, _ODD_BRICK @ strides, _EVEN_BRICK @ strides)
    else:
        steps = kind.points.astype(np.int64) @ strides
    cells = ((bricks @ strides)[:, None, None] + steps).reshape(-1, kind.corners)
    owners = np.repeat(owners_of(bricks.astype(float), comm), CELLS_PER_BRICK[kind.shape])
    return create_mesh(kind, points, cells, owners, comm)


def _grid_share(shape: GlobalIndices, comm: MPI.Comm) -> GlobalIndices:
    """Return the grid indices of this rank's share of a grid's entries, shape (entries, 3)."""
    own = share(int(shape.prod()), comm)
    return np.column_stack(np.unravel_index(np.arange(own.start, own.stop), shape, order="F"))
