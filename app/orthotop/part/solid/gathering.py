"""Bringing a design together on rank 0, in an order that doesn't depend on the ranks."""

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.domain.domain import Domain
from orthotop.domain.elements import basix_order
from orthotop.part.solid.blank import Blank, Model


class Gatherer:
    """Every method is collective, and gives the other ranks empty arrays."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self._cell_order = np.argsort(self.joined(domain.mesh.topology.original_cell_index))
        facets = np.sort(self.joined(domain.vertex_numbers[domain.surface.corners]), axis=1)
        self._facet_order = np.lexsort(facets.T)
        self._facets = facets[self._facet_order]

    def on_cells(self, values: np.ndarray) -> np.ndarray:
        return self.joined(values)[self._cell_order]

    def on_facets(self, values: np.ndarray) -> np.ndarray:
        return self.joined(values)[self._facet_order]

    def vertices(self, chosen: Mask) -> Floats:
        return np.unique(self.joined(self.domain.nodes.points[chosen]), axis=0)

    def blank(self, model: Model | None = None) -> Blank:
        domain, geometry = self.domain, self.domain.mesh.geometry
        numbers = np.asarray(geometry.input_global_indices)
        cells = numbers[geometry.dofmaps[0][:, np.argsort(basix_order(domain.kind))]]
        inside_out = domain.signed_volumes < 0
        cells[inside_out] = cells[inside_out][:, domain.kind.mirrored]
        used, firsts = np.unique(self.joined(numbers), return_index=True)
        cells, facets = (np.searchsorted(used, n) for n in (self.on_cells(cells), self._facets))
        return Blank(domain.kind, self.joined(geometry.x)[firsts], cells, facets, used, model)

    def joined(self, rows: np.ndarray) -> np.ndarray:
        return np.concatenate(self.domain.comm.gather(np.asarray(rows)) or [rows[:0]])
