"""What the updates that keep to a budget share."""

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import EntryError
from orthotop.base.statistics import distribution
from orthotop.case.budget import as_given, in_users_terms
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.updates.base import Assessment

PRECISION = 1e-9  # of the least possible budget


def assess_sensitivities(space: DesignSpace, sensitivities: Floats) -> Assessment:
    """H is minus the sensitivity per MPa of the maximum, which evens out at the optimum."""
    material = space.material
    h = -sensitivities * material.max / material.bounds.max[: len(material.max)]
    weights = np.broadcast_to((space.volumes * ~space.kept)[:, None], h.shape)
    spread = distribution(h, weights, space.noise, space.comm).spread
    return Assessment(np.broadcast_to(h, (len(h), 6)), np.broadcast_to(spread, 6), 0.0)


def check_budget(budget: float, least: float, cause: str, remedy: str) -> None:
    """Raise an `EntryError` if `cause` alone has a `material_use` of more than the budget."""
    if least <= budget + PRECISION:
        return
    raise EntryError(
        f"{as_given(budget)} is impossible: with {cause}, the least possible is "
        f"{in_users_terms(least, budget)}; raise the budget, or {remedy}",
        "optimizer",
        "budget",
    )
