"""Loads and supports of one kind, carried from step to step.

- Whatever a step doesn't name stays as it was.
- A load replaces that of an earlier step with the same key, and adds to one of the same step.
  A displacement always replaces.
- OP=NEW on a step's first card of a kind removes all earlier ones of that kind. On a later card,
  CalculiX ignores it.
"""

import math
from collections.abc import Iterable
from typing import Generic, TypeVar

from orthotop.formats.abaqus.amplitudes import Amplitude
from orthotop.formats.abaqus.cards import Card
from orthotop.geometry.errors import MeshError

Key = TypeVar("Key")
Terms = tuple[tuple[float, Amplitude | None], ...]


class Table(Generic[Key]):
    """Values by key.

    Attributes:
        earlier: What earlier steps have left.
        own: What this step names.
        last: What acted at the end of the last static step, if there was one.
        fault: Why `earlier` can't be relied on, until OP=NEW clears it.
    """

    def __init__(self) -> None:
        self.earlier: dict[Key, Terms] = {}
        self.own: dict[Key, Terms] = {}
        self.last: dict[Key, float] | None = None
        self.fault: str | None = None
        self._is_open = False

    def open(self, card: Card, is_abaqus: bool) -> None:
        if card.choice("OP", "MOD", "NEW") == "NEW":
            if not self._is_open:
                self.earlier, self.fault = {}, None
            elif is_abaqus and self.earlier:
                raise MeshError(f"in Abaqus, give OP=NEW to each {card.title} of a step, or none")
        self._is_open = True

    def add(self, keys: Iterable[Key], value: float, amplitude: Amplitude | None) -> None:
        for key in keys:
            self.own[key] = (*self.own.get(key, ()), (value, amplitude))

    def set(self, keys: Iterable[Key], value: float, amplitude: Amplitude | None) -> None:
        self.own |= dict.fromkeys(keys, ((value, amplitude),))

    def keep(self, keys: Iterable[Key]) -> None:
        """Set each to what it was after the last step, which is NaN if only a solve can tell."""
        for key in keys:
            self.set([key], 0.0 if self.last is None else self.last.get(key, math.nan), None)

    def close(self, step_time: float, total_time: float) -> dict[Key, float]:
        """End the step, and return everything that acts at its end."""
        acting = self.earlier | self.own
        amplitudes = {amplitude for terms in acting.values() for _, amplitude in terms}
        factors = {each: each.at(step_time, total_time) if each else 1.0 for each in amplitudes}
        # Only an amplitude over the total time goes on changing.
        self.earlier = {
            key: tuple((v, a) if a and a.is_total else (v * factors[a], None) for v, a in terms)
            for key, terms in acting.items()
        }
        self.own, self._is_open = {}, False
        return {key: sum(v * factors[a] for v, a in terms) for key, terms in acting.items()}
