"""Recognising a mesh whose cells are the equal bricks of one grid, along x, y and z."""

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats, LocalIndices
from orthotop.base.parallel import reduced
from orthotop.domain.domain import Domain
from orthotop.geometry.cell_kinds import HEXAHEDRON

PRECISION = 1e-8
"""Of a brick's side. A point may be this far from its place in the grid."""

_MOST_PLACES = 1e18


def brick_size(domain: Domain) -> Floats | None:
    """Return the sides in mm of a box's bricks, or of hexahedra that form a grid. Collective."""
    extent = domain.upper - domain.lower
    if domain.origin.divisions:
        return extent / domain.origin.divisions
    if domain.kind != HEXAHEDRON:
        return None
    points, cells = domain.mesh.geometry.x, domain.mesh.geometry.dofmaps[0]
    sides = np.ptp(points[cells[0]], axis=0) if len(cells) else np.zeros(3)
    counts = np.rint(extent / reduced(sides, MPI.MAX, domain.comm))
    spacing = extent / counts
    indices = grid_indices(domain, points, spacing)
    is_grid = (
        counts.prod() < _MOST_PLACES
        and np.all(np.abs((points - domain.lower) / spacing - indices) <= PRECISION)
        and _are_bricks(indices, cells)
    )
    return spacing if domain.comm.allreduce(bool(is_grid), MPI.LAND) else None


def grid_indices(domain: Domain, points: Floats, spacing: Floats) -> LocalIndices:
    """Return the indices along x, y and z of the grid's nodes nearest to these points."""
    return np.asarray(np.rint((points - domain.lower) / spacing), dtype=np.int32)


def _are_bricks(indices: LocalIndices, cells: LocalIndices) -> bool:
    """Each cell's own three axes must be one step along x, y and z, in any order and sense."""
    first = indices[cells[:, 0]]
    steps = [indices[cells[:, corner]] - first for corner in (1, 2, 4)]
    sizes = np.abs(steps)
    return bool(np.all(sizes.sum(axis=0) == 1) and np.all(sizes.sum(axis=2) == 1)) and all(
        np.array_equal(
            indices[cells[:, corner]], first + sum(steps[n] for n in range(3) if corner >> n & 1)
        )
        for corner in (3, 5, 6, 7)
    )
