"""The separate bodies of a mesh."""

import numpy as np
from dolfinx import la

from orthotop.base.arrays import GlobalIndices
from orthotop.domain.domain import Domain
from orthotop.geometry.triangles import components


def find_bodies(domain: Domain) -> tuple[GlobalIndices, int]:
    """Return the body of each cell, and the number of bodies. Collective.

    Cells are of one body if faces connect them. An edge or a node between two is only a hinge.
    """
    topology, comm = domain.mesh.topology, domain.comm
    topology.create_connectivity(2, 3)
    to_cells = topology.connectivity(2, 3)
    first, last = to_cells.array[to_cells.offsets[:-1]], to_cells.array[to_cells.offsets[1:] - 1]
    pieces = components(domain.cells.owned, first, last)
    counts = comm.allgather(int(pieces.max(initial=-1)) + 1)
    pieces += sum(counts[: comm.rank])

    # Across ranks, a facet joins the piece on this side to the piece on its owner's.
    owners_piece = la.vector(topology.index_map(2), dtype=np.int64)
    owners_piece.array[:] = pieces[first]
    owners_piece.scatter_forward()
    links = np.column_stack([pieces[first], owners_piece.array])[topology.index_map(2).size_local :]
    bodies = components(sum(counts), *np.concatenate(comm.allgather(np.unique(links, axis=0))).T)
    return bodies[pieces], int(bodies.max()) + 1
