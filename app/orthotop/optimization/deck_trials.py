"""What only a solve can tell of a deck: where *BOUNDARY, FIXED holds, and whether it yields."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import EntryError, Warn
from orthotop.base.parallel import largest, total
from orthotop.case.schema import Case
from orthotop.domain.domain import Domain
from orthotop.elasticity.applied import DECK
from orthotop.elasticity.equations import node_numbers
from orthotop.elasticity.from_deck.lookup import axes_of, deck_of
from orthotop.elasticity.from_deck.materials import DeckMaterials
from orthotop.elasticity.model import ElasticModel
from orthotop.formats.deck_data import DeckStep, Values
from orthotop.material import failure, hooke
from orthotop.material.cells import Materials

Trial = Callable[[], tuple[ElasticModel, Materials]]
"""Solves the part, before it is designed, under the deck that its domain has at that time."""


def settle_fixed_supports(domain: Domain, case: Case, trial: Trial, warn: Warn) -> None:
    """Give the domain's deck the value of each support that stays where it was. Collective."""
    deck = domain.origin.deck
    if not deck or deck.faults or case.supports or case.loads is not None or case.load_cases:
        return
    steps = list(deck.steps)
    for index, step in enumerate(steps):
        if not domain.comm.allreduce(sum(int(np.isnan(t.values).sum()) for t in step.held)):
            continue
        domain.origin = replace(domain.origin, deck=replace(deck, steps=(steps[index - 1],)))
        if _is_at_rest(domain, steps[index - 1]):
            held = tuple(Values(table.rows, np.nan_to_num(table.values)) for table in step.held)
        else:
            held = tuple(_where_left(trial()[0], step))
        steps[index] = replace(step, held=held)
        if case.optimizer.max_iterations:
            warn(
                f"The deck's *BOUNDARY, FIXED in {step.name} holds the nodes where the part moves "
                "them before it is designed. They don't follow the design."
            )
    domain.origin = replace(domain.origin, deck=replace(deck, steps=tuple(steps)))


def _is_at_rest(domain: Domain, step: DeckStep) -> bool:
    tables = *step.held, *step.forces, step.pressures, step.tractions
    return not (step.body_loads or domain.comm.allreduce(sum(t.values.any() for t in tables)))


def _where_left(model: ElasticModel, step: DeckStep) -> Iterator[Values]:
    nodes, (deck, units) = model.nodes, deck_of(model.nodes.domain)
    for freedom, table in enumerate(step.held):
        is_open = np.isnan(table.values)
        indices = np.unique(np.concatenate(nodes.comm.allgather(table.rows[is_open, 0])))
        numbers = node_numbers(nodes, indices)
        if np.any(np.isin(indices, deck.loose_nodes) | (freedom > 2)):
            raise EntryError(
                f"*BOUNDARY, FIXED on a reference node, in the deck's {step.name}, isn't "
                "supported; give the value that it is to keep",
                *DECK,
            )
        along = axes_of(deck, indices, np.full(len(indices), freedom))
        moved = (_displacements(model, numbers) * along).sum(axis=1) / units.length
        values = table.values.copy()
        values[is_open] = moved[np.searchsorted(indices, table.rows[is_open, 0])]
        yield Values(table.rows, values)


def _displacements(model: ElasticModel, numbers: GlobalIndices) -> Floats:
    nodes, found = model.nodes, np.zeros((len(numbers), 3))
    _, places, rows = np.intersect1d(numbers, nodes.numbers[: nodes.owned], return_indices=True)
    found[places] = model.displacements[0].x.array.reshape(-1, 3)[rows]
    return np.asarray(total(found, nodes.comm))


def refuse_yielding(domain: Domain, is_replaced: bool, trial: Trial) -> None:
    """Refuse a plastic material that the loads take beyond its yield stress. Collective.

    Args:
        is_replaced: Whether the case gives the main material.
    """
    if (materials := DeckMaterials.of(domain)) is None:
        return
    plastic = [
        (index, material.yields)
        for index, material in enumerate(materials.materials)
        if material.yields and not (is_replaced and index == materials.main)
    ]
    if not plastic:
        return
    model, solid = trial()
    stresses = (hooke.stress_of_strain(strain, solid.stiffness) for strain in model.strains())
    worst = np.max([failure.equivalent_stress(stress) for stress in stresses], axis=0)
    for index, (stress, where) in plastic:
        peak = largest(worst[materials.of_cells == index], model.nodes.comm)
        if peak > (limit := stress * materials.units.stress):
            remedy = ", or give the case material.E and material.nu" * (index == materials.main)
            raise EntryError(
                f"{where} matters, since the stress reaches {peak:.4g} MPa and the material yields "
                f"at {limit:.4g} MPa. To solve it as elastic anyway, take that card out{remedy}",
                *DECK,
            )
