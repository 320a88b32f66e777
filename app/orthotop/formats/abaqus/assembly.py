"""Abaqus's parts and instances, laid out as one row of cards."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from orthotop.base.arrays import Floats
from orthotop.base.vectors import unit
from orthotop.formats.abaqus.cards import Card, squeezed
from orthotop.formats.mesh_data import SCOPE_SIZE
from orthotop.geometry.errors import MeshError


@dataclass(frozen=True, eq=False)
class Scope:
    """An instance, or with an empty name the deck itself. Each numbers its own nodes and elements.

    Attributes:
        offset: Is added to those numbers.
        placement: The data lines of the instance: a shift, and then a turn.
    """

    name: str = ""
    offset: int = 0
    placement: tuple[list[float], ...] = ()

    def qualified(self, name: str) -> str:
        return f"{self.name}.{name}" if self.name else name

    def place(self, points: Floats) -> Floats:
        if self.placement:
            points = points + self.placement[0]
        if len(self.placement) > 1 and len(points):
            start, end, (degrees,) = np.split(np.array(self.placement[1]), [3, 6])
            turn = Rotation.from_rotvec(degrees * unit(end - start), degrees=True)
            points = turn.apply(points - start) + start
        return points


Cards = Sequence[tuple[Scope, Card]]


def each(cards: Cards, *keywords: str) -> Cards:
    return [(scope, card) for scope, card in cards if card.keyword in keywords]


def flatten(cards: list[Card]) -> Iterator[tuple[Scope, Card]]:
    """Yield every card with its scope, and a part's cards once for each of its instances."""
    parts: dict[str, list[Card]] = {}
    scope = deck = Scope()
    open_part: list[Card] | None = None
    instances = 0
    for card in cards:
        if card.keyword not in ("PART", "ENDPART", "INSTANCE", "ENDINSTANCE"):
            if open_part is None:
                yield scope, card
            else:
                open_part.append(card)
            continue
        copied: list[Card] = []
        with card.reading():
            if card.keyword == "PART":
                open_part = parts[squeezed(card.required("NAME"))] = []
            elif card.keyword == "ENDPART":
                open_part = None
            elif card.keyword == "INSTANCE":
                if squeezed(card.required("PART")) not in parts:
                    raise MeshError(f"there is no part {card.parameters['PART']}")
                instances += 1
                scope = Scope(card.required("NAME"), instances * SCOPE_SIZE, _placement(card))
                copied = parts[card.word("PART")]
            else:
                scope = deck
        yield from ((scope, own) for own in copied)
    if open_part is not None or scope is not deck:
        raise MeshError("the file is truncated: a *PART or an *INSTANCE never ends")


def _placement(card: Card) -> tuple[list[float], ...]:
    rows = tuple(card.numbers())
    is_shaped = list(map(len, rows)) in ([], [3], [3, 7])
    if not is_shaped or (
        len(rows) == 2 and not np.linalg.norm(np.subtract(rows[1][:3], rows[1][3:6]))
    ):
        raise MeshError("an instance takes a shift, and then two points of an axis and an angle")
    return rows
