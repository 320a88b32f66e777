"""Gathering a distributed mesh's arrays on rank 0, in an order that doesn't depend on the ranks."""

from functools import cached_property

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.parallel import rows_on_root
from orthotop.domain.domain import Domain


class Gatherer:
    """Cells come in the order of the mesh file, and boundary facets in that of their vertices.

    Making it and every method are collective. The ranks other than 0 get empty arrays.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain, self.is_root = domain, domain.comm.rank == 0
        self._stops = np.cumsum(domain.comm.allgather(domain.cells.owned))
        self._cell_order = np.argsort(self.joined(domain.mesh.topology.original_cell_index))

    def joined(self, rows: np.ndarray) -> np.ndarray:
        """Return all ranks' rows, end to end."""
        return rows_on_root(rows, self.domain.comm)

    def on_cells(self, values: np.ndarray) -> np.ndarray:
        return self.joined(values)[self._cell_order]

    def on_facets(self, values: np.ndarray) -> np.ndarray:
        return self.joined(values)[self._facet_order]

    def facets(self) -> GlobalIndices:
        """Return the sorted vertex numbers of each boundary facet."""
        return self.on_facets(self._own_facets())

    def vertices(self, chosen: Mask) -> Floats:
        """Return the coordinates of some vertices, each once."""
        return np.unique(self.joined(self.domain.nodes.points[chosen]), axis=0)

    def scattered(self, values: np.ndarray | None) -> np.ndarray:
        """Return this rank's rows of a cell array that rank 0 has: the inverse of `on_cells`."""
        pieces = None
        if self.is_root:
            assert values is not None
            by_rank = np.empty_like(values)
            by_rank[self._cell_order] = values
            pieces = np.split(by_rank, self._stops[:-1])
        own: np.ndarray = self.domain.comm.scatter(pieces)
        return own

    @cached_property
    def _facet_order(self) -> GlobalIndices:
        return np.lexsort(self.joined(self._own_facets()).T)

    def _own_facets(self) -> GlobalIndices:
        return np.sort(self.domain.vertex_numbers[self.domain.surface.corners], axis=1)
