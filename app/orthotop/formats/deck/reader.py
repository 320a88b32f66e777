"""Reading a deck as a whole."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from orthotop.formats.deck import keywords
from orthotop.formats.deck.assembly import flatten
from orthotop.formats.deck.cards import Card, read_cards
from orthotop.formats.deck.model import Cards, Model
from orthotop.formats.deck.steps import read_steps
from orthotop.formats.mesh_data import MeshData, MeshError


def read_deck(path: Path) -> MeshData:
    cards = list(flatten(read_cards(path)))
    unknown = [card for _, card in cards if card.keyword not in keywords.KNOWN]
    # Of a deck of shells, 'there are no volume cells' says more than the name of its section.
    _refuse([card for card in unknown if not card.keyword.endswith("SECTION")])
    model = Model(cards)
    _refuse(unknown)
    deck = read_steps(cards, model)
    warnings = tuple(dict.fromkeys(_warnings(cards)))
    return replace(model.mesh(), deck=deck, warnings=warnings, unit_note=_unit_note(cards))


def _unit_note(cards: Cards) -> str | None:
    """PrePoMax names its unit system in the heading."""
    chunks = (chunk for _, card in cards if card.keyword == "HEADING" for chunk in card.chunks)
    found = re.search(r"Unit system: *((?:M|IN)_\w+)", " ".join(text for _, _, text in chunks))
    return f"the unit system {found[1]}" if found else None


def _refuse(unknown: list[Card]) -> None:
    if unknown:
        raise MeshError(
            f"{unknown[0].title} isn't supported, and may change the answer; take it out of the "
            "deck, and model what it did with the case's supports and loads",
            unknown[0].where,
        )


def _warnings(cards: Cards) -> Iterator[str]:
    for _, card in cards:
        if card.keyword == "ORIENTATION":
            yield "The deck's *ORIENTATION is ignored. Give material.axes in the case."
        name = card.word("TYPE")
        if card.keyword == "ELEMENT" and re.fullmatch(r"C3D\d+\D+", name):
            plain = name.rstrip("RIMHS")
            advice = "Set mesh.order to 2." if plain in ("C3D4", "C3D8") else "Expect a small gap."
            yield (
                f"The deck's {name} elements are solved as fully integrated {plain}, which may "
                f"be stiffer than in CalculiX or Abaqus. {advice}"
            )
