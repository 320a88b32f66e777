"""Reading a deck as a whole."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from orthotop.formats.deck import keywords
from orthotop.formats.deck.amplitudes import Amplitudes
from orthotop.formats.deck.assembly import Cards, each, flatten
from orthotop.formats.deck.cards import Card, read_cards, squeezed
from orthotop.formats.deck.distributed import Distributed
from orthotop.formats.deck.equations import read_equations
from orthotop.formats.deck.freedoms import Freedoms
from orthotop.formats.deck.joints import Joints
from orthotop.formats.deck.loads import Loads
from orthotop.formats.deck.materials import read_sections
from orthotop.formats.deck.model import Model
from orthotop.formats.deck.orientations import Orientations, node_axes
from orthotop.formats.deck.steps import Steps
from orthotop.formats.deck.units import declared_units
from orthotop.formats.deck_data import Deck
from orthotop.formats.mesh_data import MeshData, MeshError


def read_deck(path: Path) -> MeshData:
    cards = list(flatten(read_cards(path)))
    _refuse(
        [card for _, card in cards if card.keyword not in keywords.KNOWN | keywords.OTHER_SECTIONS]
    )
    warnings: list[str] = []
    others = each(cards, *keywords.OTHER_SECTIONS)
    try:
        model = Model(cards, warnings.append)
    except MeshError as error:
        if others and not error.where:  # such as a deck of nothing but shells
            raise MeshError(f"{others[0][1].title}: {error.message}", others[0][1].where) from None
        raise
    sets = {squeezed(name) for name, members in model.element_sets if len(members)}
    named = [(squeezed(scope.qualified(card.word("ELSET"))), card) for scope, card in others]
    _refuse([card for name, card in named if name in sets or "ELSET" not in card.parameters])
    orientations, freedoms = Orientations(cards, model), Freedoms(node_axes(cards, model))
    sections = read_sections(cards, model, orientations)
    joints = Joints(cards, model, orientations, freedoms)
    equations = read_equations(cards, model, freedoms, joints)
    distributed = Distributed(model, orientations)
    steps = Steps(cards, Loads(model, freedoms, Amplitudes(cards), distributed), model.is_abaqus)
    units = declared_units(cards, warnings.append)
    by_use = {"loads": tuple(dict.fromkeys(steps.warnings + distributed.warnings))}
    by_use |= {
        f"order {n}": tuple(_element_warnings(cards, model.split.kind.degree, n)) for n in (1, 2)
    }
    deck = Deck(
        tuple(steps.steps),
        steps.faults,
        by_use,
        units,
        sections,
        freedoms.node_axes(),
        equations,
        tuple(joints.couplings),
        tuple(joints.ties),
    )
    for _, card in each(cards, *keywords.REFINEMENTS):
        warnings.append(f"The deck's {card.title} is left out: the mesh is solved as it is.")
    once = tuple(dict.fromkeys(warnings))
    return replace(model.mesh(), deck=deck, warnings=once)


def _refuse(unknown: list[Card]) -> None:
    if unknown:
        card = unknown[0]
        raise MeshError(
            f"{card.title} isn't supported, and may change the answer; "
            + keywords.remedy_for(card.keyword),
            card.where,
        )


def _element_warnings(cards: Cards, degree: int, order: int) -> Iterator[str]:
    """Yield what to expect of reduced, incompatible-mode and hybrid elements at an order."""
    for name in dict.fromkeys(card.word("TYPE") for _, card in each(cards, "ELEMENT")):
        if not re.fullmatch(r"C3D\d+\D+", name):
            continue
        if order == 1:
            gap = "In bending their compliance may be several times too low."
            remedy = "Set mesh.order to 2." if degree == 1 else "Remove mesh.order."
        else:
            gap = (
                "On a coarse mesh, or where single nodes are loaded or held, their compliance may "
                "differ from CalculiX's or Abaqus's by a half."
            )
            remedy = "Spread loads and supports over faces, and refine until the figure settles."
        solved = name.rstrip("RIMHS") if order == degree else f"cells of order {order}"
        yield f"The deck's {name} elements are solved as fully integrated {solved}. {gap} {remedy}"
