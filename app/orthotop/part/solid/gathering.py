"""The design-space mesh of a part, gathered on rank 0."""

import numpy as np

from orthotop.domain.elements import basix_order
from orthotop.domain.gathering import Gatherer
from orthotop.part.solid.blank import Blank, Model


def gather_blank(mesh: Gatherer, model: Model | None = None) -> Blank:
    """Collective. The other ranks get an empty mesh."""
    domain, geometry = mesh.domain, mesh.domain.mesh.geometry
    numbers = np.asarray(geometry.input_global_indices)
    cells = numbers[geometry.dofmaps[0][:, np.argsort(basix_order(domain.kind))]]
    inside_out = domain.signed_volumes < 0
    cells[inside_out] = cells[inside_out][:, domain.kind.mirrored]
    used, firsts = np.unique(mesh.joined(numbers), return_index=True)
    cells, facets = (np.searchsorted(used, n) for n in (mesh.on_cells(cells), mesh.facets()))
    return Blank(domain.kind, mesh.joined(geometry.x)[firsts], cells, facets, used, model)
