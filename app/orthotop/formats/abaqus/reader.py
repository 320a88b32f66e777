"""Reading a deck as a whole."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from orthotop.formats.abaqus import keywords
from orthotop.formats.abaqus.assembly import Cards, each, flatten
from orthotop.formats.abaqus.cards import Card, read_cards, squeezed
from orthotop.formats.abaqus.comparison import DialectComparison
from orthotop.formats.abaqus.conditions import DeckConditions, read_conditions
from orthotop.formats.abaqus.dialect import ABAQUS, PROGRAMS, Guess, guess_dialect
from orthotop.formats.abaqus.materials import read_sections
from orthotop.formats.abaqus.model import AbaqusModel
from orthotop.formats.abaqus.orientations import Orientations
from orthotop.formats.abaqus.units import declared_units
from orthotop.formats.deck_data import Deck
from orthotop.formats.mesh_data import MeshData
from orthotop.geometry.errors import MeshError


def read_deck(path: Path, dialect: str | None = None) -> MeshData:
    """Return the mesh with its deck, read as 'abaqus' or 'calculix' does, by default as guessed."""
    comments: list[str] = []
    cards = list(flatten(read_cards(path, comments.append)))
    guess = Guess(dialect, "") if dialect else guess_dialect(cards, comments)
    known = keywords.KNOWN | keywords.OTHER_SECTIONS
    _refuse([card for _, card in cards if card.keyword not in known and not _is_idle_spring(card)])
    warnings: list[str] = []
    others = each(cards, *keywords.OTHER_SECTIONS)
    try:
        model = AbaqusModel(cards, guess.dialect == ABAQUS, warnings.append)
    except MeshError as error:
        if others and not error.where:  # such as a deck of nothing but shells
            raise MeshError(f"{others[0][1].title}: {error.message}", others[0][1].where) from None
        raise
    sets = {squeezed(name) for name, members in model.element_sets if len(members)}
    named = [(squeezed(scope.qualified(card.word("ELSET"))), card) for scope, card in others]
    _refuse([card for name, card in named if name in sets or "ELSET" not in card.parameters])
    sections = read_sections(cards, model, Orientations(cards, model))
    conditions = read_conditions(cards, model)
    deck = conditions.deck
    if dialect is None:
        deck = _with_dialect_warnings(conditions, cards, model, guess)
    by_order = {
        f"order {n}": tuple(_element_warnings(cards, model.split.kind.degree, n)) for n in (1, 2)
    }
    units = declared_units(cards, warnings.append)
    deck = replace(deck, warnings={**deck.warnings, **by_order}, units=units, sections=sections)
    for _, card in each(cards, *keywords.REFINEMENTS):
        warnings.append(f"The deck's {card.title} is left out: the mesh is solved as it is.")
    once = tuple(dict.fromkeys(warnings))
    return replace(model.mesh(), deck=deck, warnings=once)


def _with_dialect_warnings(
    ours: DeckConditions, cards: Cards, model: AbaqusModel, guess: Guess
) -> Deck:
    """Read the deck in the other dialect too, and warn of what differs.

    What the other program couldn't read at all has no second meaning.
    """
    deck = ours.deck
    try:
        theirs = read_conditions(cards, model.in_other_dialect(cards))
    except MeshError:
        return deck
    (other,) = PROGRAMS.keys() - {guess.dialect}
    taken = f"The deck is read as {PROGRAMS[guess.dialect]}'s, since {guess.reason}."
    remedy = f"Set mesh.dialect to {guess.dialect} or {other}, for the program that it is for."
    comparison = DialectComparison(ours, theirs)
    faults = dict(deck.faults)
    warnings = dict(deck.warnings)
    if comparison.joints_differ():
        model.warn(f"{taken} {PROGRAMS[other]} would join its nodes differently. {remedy}")
    for kind in {"supports", "loads"} - theirs.deck.faults.keys():
        if kind in faults:
            faults[kind] += f". If the deck is for {PROGRAMS[other]}, set mesh.dialect to {other}"
        elif names := comparison.steps_that_differ(kind):
            steps = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if names[5:] else "")
            text = f"{taken} {PROGRAMS[other]} would apply other {kind} in {steps}. {remedy}"
            warnings[kind] = (*warnings.get(kind, ()), text)
    return replace(deck, faults=faults, warnings=warnings)


def _is_idle_spring(card: Card) -> bool:
    """Return whether it is a *SPRING without stiffness, as an exported deck has at each mass."""
    if card.keyword != "SPRING" or card.parameters.keys() != {"ELSET"}:
        return False
    with card.reading(is_checked=False):
        return card.numbers()[1:] == [[0.0]]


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
