"""The cells that a part must have, since loads or masses act on them or a limit names them."""

import numpy as np

from orthotop.base.arrays import Mask
from orthotop.base.errors import Entry, Warn
from orthotop.base.parallel import largest
from orthotop.case.conditions import Load, PointMass, Support
from orthotop.case.places import Place, places_in
from orthotop.case.schema import Case, limits_of, loaded_regions, loads_of
from orthotop.domain.domain import Domain
from orthotop.domain.layers import cells_under
from orthotop.domain.selection import select
from orthotop.elasticity.model import ElasticModel
from orthotop.elasticity.rigid import ROUND_OFF


def load_pads(
    domain: Domain, case: Case, model: ElasticModel | None, depth: float, warn: Warn
) -> Mask:
    """Return the cells at loaded nodes, and those centred within `depth` of loaded faces.

    A deck's loads and masses are known only through the `model`. Collective.
    """
    pads, loads = np.zeros(domain.cells.owned, dtype=bool), list(loads_of(case))
    limited = [place for entry, limits in limits_of(case) for place in places_in(limits, entry)]
    places: list[tuple[Entry, Load | PointMass | Support | Place]] = [
        *loaded_regions(case),
        *limited,
    ]
    for entry, load in places:
        if load.surface:
            pads |= cells_under(domain, select(domain, load, entry, warn), depth)
        elif load.nodes:
            pads |= np.isin(domain.cell_vertices, select(domain, load, entry, warn).local).any(
                axis=1
            )
    for loading in model.loadings if model and not loads else ():
        assert model is not None
        sizes = np.abs(loading.forces).max(axis=1)
        is_loaded = sizes > ROUND_OFF * largest(sizes, domain.comm)
        pads |= is_loaded[model.nodes.space.dofmap.list].any(axis=1)
    if model and (masses := model.loadings[0].masses):
        for group in (each for each in masses.groups if each.is_of_deck):
            is_carrying = np.isin(model.nodes.numbers, group.numbers)
            pads |= is_carrying[model.nodes.space.dofmap.list].any(axis=1)
    return pads
