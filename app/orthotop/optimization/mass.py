"""The share of the mesh's volume that a budget in grams comes to."""

import numpy as np

from orthotop.base.errors import EntryError
from orthotop.base.parallel import total
from orthotop.case.budget import MassBudget
from orthotop.case.methods import METHODS
from orthotop.case.schema import Case
from orthotop.case.units import GRAM
from orthotop.domain.domain import Domain


def with_budget_as_share(case: Case, domain: Domain) -> Case:
    """Return the case with the share of a budget that is a mass filled in. Collective.

    Raises:
        EntryError: The budget is more than the whole part weighs.
    """
    budget, density = case.optimizer.budget, case.material.density
    if not isinstance(budget, MassBudget) or not METHODS[case.optimizer.method].budgeted:
        return case
    assert density is not None
    whole = density * float(total(np.abs(domain.signed_volumes).sum(), domain.comm))
    # Rounded, so that a resumption on other ranks has the same budget.
    share = float(f"{budget.mass / whole:.10g}")
    if share > 1:
        raise EntryError(
            f"{budget.mass / GRAM:g} g is more than the whole part weighs when solid, "
            f"{whole / GRAM:.4g} g; lower it, or check material.density and the mesh's unit",
            *("optimizer", "budget"),
        )
    settings = case.optimizer.model_copy(update={"budget": MassBudget.of(budget.mass, share)})
    return case.model_copy(update={"optimizer": settings})
