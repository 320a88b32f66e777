"""The separate bodies of a mesh."""

import numpy as np
from dolfinx import la

from orthotop.base.arrays import GlobalIndices
from orthotop.domain.domain import Domain


def find_bodies(domain: Domain) -> tuple[GlobalIndices, int]:
    """Return the body of each cell, and the number of bodies. Collective.

    Cells are of one body if faces connect them. An edge or a node between two is only a hinge.
    """
    topology, comm = domain.mesh.topology, domain.comm
    topology.create_connectivity(2, 3)
    to_cells = topology.connectivity(2, 3)
    first, last = to_cells.array[to_cells.offsets[:-1]], to_cells.array[to_cells.offsets[1:] - 1]
    pieces, count = components(np.column_stack([first, last]), domain.cells.owned)
    counts = comm.allgather(count)
    pieces += sum(counts[: comm.rank])

    # Across ranks, a facet joins the piece on this side to the piece on its owner's.
    owners_piece = la.vector(topology.index_map(2), dtype=np.int64)
    owners_piece.array[:] = pieces[first]
    owners_piece.scatter_forward()
    links = np.column_stack([pieces[first], owners_piece.array])[topology.index_map(2).size_local :]
    bodies, count = components(
        np.concatenate(comm.allgather(np.unique(links, axis=0))), sum(counts)
    )
    return bodies[pieces], count


def components(links: GlobalIndices, size: int) -> tuple[GlobalIndices, int]:
    """Return a label for each of `size` things, which linked ones share, and how many differ."""
    from scipy.sparse import coo_array, csgraph  # slow to load, and a box is spared it

    graph = coo_array((np.ones(len(links), dtype=bool), links.T), shape=(size, size))
    count, labels = csgraph.connected_components(graph, directed=False)
    return labels.astype(np.int64), int(count)
