"""The share of the mesh's volume that a budget in grams comes to."""

import numpy as np

from orthotop.base.errors import EntryError
from orthotop.base.parallel import total
from orthotop.case.budget import MassBudget, as_given
from orthotop.case.methods import METHODS
from orthotop.case.schema import Case
from orthotop.case.units import GRAM
from orthotop.domain.domain import Domain
from orthotop.elasticity.keeping import sections_of, solid_densities


def with_budget_as_share(case: Case, domain: Domain) -> Case:
    """Return the case with the share of a budget that is a mass filled in. Collective.

    Cells of another material are solid. They count in the share with their volume, and in the mass
    with their own density.

    Raises:
        EntryError: The budget is more than the whole part weighs, or less than those cells do.
    """
    budget, density = case.optimizer.budget, case.material.density
    if not isinstance(budget, MassBudget) or not METHODS[case.optimizer.method].budgeted:
        return case
    assert density is not None
    volumes = np.abs(domain.signed_volumes)
    masses = volumes * solid_densities(domain, case, "a budget that is a mass", lambda _: None)
    others = sum(masses[each.cells].sum() for each in sections_of(domain, case, lambda _: None))
    volume, whole, others = total([volumes.sum(), masses.sum(), others], domain.comm).tolist()
    # Rounded, so that a resumption on other ranks has the same budget.
    share = float(f"{1 - (whole - budget.mass) / (density * volume):.10g}")
    if share > 1:
        raise EntryError(
            f"{as_given(budget)} is more than the whole part weighs when solid, "
            f"{whole / GRAM:.4g} g; lower it, or check material.density and the mesh's unit",
            *("optimizer", "budget"),
        )
    if budget.mass <= others:
        raise EntryError(
            f"{as_given(budget)} leaves nothing to design with: the cells of other materials, "
            f"which count too, weigh {others / GRAM:.4g} g; raise it",
            *("optimizer", "budget"),
        )
    resolved = MassBudget.of(budget.mass, share, density * volume)
    settings = case.optimizer.model_copy(update={"budget": resolved})
    return case.model_copy(update={"optimizer": settings})
