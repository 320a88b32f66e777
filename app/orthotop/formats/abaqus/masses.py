"""The point masses: elements of type MASS and ROTARYI, with *MASS and *ROTARY INERTIA."""

from collections.abc import Iterator

import numpy as np

from orthotop.base.arrays import GlobalIndices
from orthotop.formats.abaqus.assembly import Cards, Scope, each
from orthotop.formats.abaqus.cards import Card
from orthotop.formats.abaqus.freedoms import Freedoms
from orthotop.formats.abaqus.model import AbaqusModel
from orthotop.formats.abaqus.orientations import Orientations
from orthotop.formats.deck_data import BodyLoad, DeckMasses
from orthotop.geometry.errors import MeshError


class MassElements:
    """Of two cards for an element, the last counts.

    Attributes:
        elements: Those that have a mass or an inertia.
    """

    def __init__(
        self, cards: Cards, model: AbaqusModel, orientations: Orientations, freedoms: Freedoms
    ) -> None:
        self._model, self._orientations, self._freedoms = model, orientations, freedoms
        found: dict[int, DeckMasses] = {}
        for scope, card in each(cards, "MASS", "ROTARYINERTIA"):
            with card.reading():
                found |= dict(self._read(card, scope))
        found = {n: own for n, own in found.items() if own.amounts.any() or own.turns}
        self.elements, self._masses = np.array(list(found), np.int64), list(found.values())

    @property
    def groups(self) -> tuple[DeckMasses, ...]:
        """The masses of each card together, and the rotary inertias one by one."""
        by_name: dict[str, list[DeckMasses]] = {}
        for own in (own for own in self._masses if not own.turns):
            by_name.setdefault(own.name, []).append(own)
        together = (
            DeckMasses(name, np.hstack([m.nodes for m in own]), np.hstack([m.amounts for m in own]))
            for name, own in by_name.items()
        )
        return *together, *(own for own in self._masses if own.turns)

    def weights(self, load: BodyLoad, which: GlobalIndices) -> Iterator[tuple[int, float]]:
        """Yield the key of a freedom and the force on it, for some of `elements` by their index."""
        for own in (self._masses[index] for index in which.tolist()):
            for freedom, size in enumerate(own.weight(load, self._model.points[own.nodes])[0]):
                if size and (freedom < 3 or own.nodes[0] in self._freedoms.turning):
                    yield 6 * int(own.nodes[0]) + freedom, float(size)

    def _read(self, card: Card, scope: Scope) -> Iterator[tuple[int, DeckMasses]]:
        model, is_rotary = self._model, card.keyword != "MASS"
        card.choice("TYPE", "ISOTROPIC")
        elements = np.unique(model.element_sets.find(card.required("ELSET"), scope))
        blocks = list(model.rows_of(elements))
        if any(kind != "vertex" for kind, _ in blocks):
            raise MeshError(
                f"{card.title} is for elements of type {'ROTARYI' if is_rotary else 'MASS'}"
            )
        values = [value for row in card.numbers() for value in row]
        if not 1 <= len(values) <= (6 if is_rotary else 1):
            takes = "I11, I22, I33, I12, I13 and I23" if is_rotary else "one mass"
            raise MeshError(f"{card.title} takes {takes}, with decimal points")
        name = f"{card.title} on {scope.qualified(card.required('ELSET'))}"
        for element, node in zip(elements.tolist(), blocks[0][1] if blocks else (), strict=True):
            if node[0] in self._freedoms.stand_ins:
                raise MeshError("a ROT NODE can't have a mass; use *ROTARY INERTIA on the REF NODE")
            own = DeckMasses(name, node, np.array(values))
            if is_rotary:
                inertia = np.array([*values, *[0.0] * 5])[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]]
                if turn := card.parameters.get("ORIENTATION"):
                    (axes,) = self._orientations.at(turn, scope, model.points[node])
                    inertia = axes.T @ inertia @ axes
                own = DeckMasses(name, node, np.zeros(1), inertia=inertia if any(values) else None)
            if not own.is_physical:
                raise MeshError("a mass or a principal moment of inertia can't be negative")
            yield element, own
