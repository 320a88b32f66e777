"""What a case uses of its deck, brought together on rank 0. Everything is collective."""

from dataclasses import replace

import numpy as np

from orthotop.base.errors import silent
from orthotop.case.conditions import OtherMaterial
from orthotop.case.schema import Case
from orthotop.domain.gathering import Gatherer
from orthotop.elasticity.keeping import sections_of
from orthotop.formats.deck_data import Deck, DeckStep, Values
from orthotop.part.conditions.selections import NamedSelection

MOST_MATERIALS = 50
_TOO_RICH = (
    f"the deck has an orthotropic material, or over {MOST_MATERIALS} in all; give those cells one "
    "under 'keep'"
)


def used_deck(case: Case, mesh: Gatherer) -> Deck | None:
    """Return the deck without its materials and what the case replaces, if anything is left."""
    if (deck := mesh.domain.origin.deck) is None:
        return None
    has_own = case.load_cases and all(each.supports for each in case.load_cases)
    holds, loads = not (case.supports or has_own), case.loads is None and not case.load_cases
    if not (holds or loads or deck.places or deck.masses):
        return None

    def whole(table: Values, is_used: bool) -> Values:
        own = table if is_used else table.emptied()
        return Values(mesh.joined(own.rows), mesh.joined(own.values))

    def gathered(step: DeckStep) -> DeckStep:
        body_loads = [
            each if each.cells is None else replace(each, cells=mesh.joined(each.cells))
            for each in step.body_loads
        ]
        return DeckStep(
            step.name,
            tuple(whole(table, holds) for table in step.held),
            tuple(whole(table, loads) for table in step.forces),
            whole(step.pressures, loads),
            whole(step.tractions, loads),
            tuple(body_loads) if loads else (),
            step.weight,
        )

    return replace(deck, steps=tuple(map(gathered, deck.steps)), sections=())


def other_materials(case: Case, mesh: Gatherer) -> tuple[list[NamedSelection], str | None]:
    """Return the cells of each of the deck's other materials, as if the case kept them.

    The second value says why a part with those can't be checked, if it can't.
    """
    domain, found, fault = mesh.domain, [], None
    for section in sections_of(domain, case, silent):
        if section.entry[0] == "keep":
            continue
        rows, own = np.zeros((len(section.cells), 10)), section.material
        rows[section.cells, :9] = np.column_stack([own.moduli, *own.poisson_ratios])
        rows[section.cells, 9] = np.nan_to_num(
            section.density if section.density is not None else 0
        )
        different, kinds = np.unique(mesh.on_cells(rows), axis=0, return_inverse=True)
        different = domain.comm.bcast(different)
        young, nu = different[:, [0]], different[:, [6]]
        isotropic = np.hstack([young, young / (2 + 2 * nu), nu]).repeat(3, axis=1)
        if len(different) > MOST_MATERIALS or not np.allclose(different[:, :9], isotropic, 1e-5, 0):
            cells, unknown = mesh.on_cells(section.cells), OtherMaterial(E=1, nu=0)
            found.append(NamedSelection("material", "kept", True, cells, material=unknown))
            fault = _TOO_RICH
            continue
        for kind, (modulus, ratio, density) in enumerate(different[:, [0, 6, 9]].tolist()):
            if modulus:
                other = OtherMaterial.model_construct(E=modulus, nu=ratio, density=density or None)
                name, cells = f"material.{kind}", kinds == kind
                found.append(NamedSelection(name, "kept", True, cells, material=other))
    return found, fault
