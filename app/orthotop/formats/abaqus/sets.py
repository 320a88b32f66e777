"""The node sets or the element sets of a deck."""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from orthotop.base.arrays import GlobalIndices
from orthotop.formats.abaqus.assembly import Scope
from orthotop.formats.abaqus.cards import Card, squeezed
from orthotop.formats.lines import integer
from orthotop.formats.mesh_data import SCOPE_SIZE, NumberLookup
from orthotop.geometry.errors import MeshError

_NOTHING = np.zeros(0, dtype=np.int64)


class Sets:
    """Named lists of indices.

    CalculiX keeps a list as it is written. Abaqus sorts it by number and has each member once. An
    UNSORTED list keeps its order and its repeats there too, but only for pairing it with another.
    """

    def __init__(
        self, numbering: NumberLookup, noun: str, scopes: Mapping[str, Scope], is_abaqus: bool
    ) -> None:
        self._is_abaqus = is_abaqus
        self._numbering, self._noun, self._scopes = numbering, noun, scopes
        self._members: dict[str, GlobalIndices] = {}
        self._unsorted: dict[str, GlobalIndices] = {}
        self._names: dict[str, str] = {}

    def __iter__(self) -> Iterator[tuple[str, GlobalIndices]]:
        return ((self._names[key], members) for key, members in self._members.items())

    def extend(self, name: str, indices: GlobalIndices, is_unsorted: bool = False) -> None:
        key = squeezed(name)
        self._names.setdefault(key, name)
        members = self._joined([self._unsorted.pop(key, self._members.get(key, _NOTHING)), indices])
        if self._is_abaqus:
            if is_unsorted:
                self._unsorted[key] = members
            members = members[np.unique(self._ranks[members], return_index=True)[1]]
        self._members[key] = members

    def read(self, name: str, card: Card, scope: Scope) -> None:
        """Add the data of an *NSET or an *ELSET card to a set."""
        inner = self.scope_of(card, scope)
        parts, numbers = [_NOTHING], []
        for row in card.rows():
            if "GENERATE" in card.parameters:
                parts.append(self._generated(row, inner))
                continue
            for field in filter(None, map(str.strip, row)):
                if field.isdigit():
                    numbers.append(inner.offset + integer(field))
                else:
                    parts += [self._indices(numbers), self.in_order(field, inner)]
                    numbers = []
        members = self._joined([*parts, self._indices(numbers)])
        self.extend(scope.qualified(name), members, "UNSORTED" in card.parameters)

    def scope_of(self, card: Card, scope: Scope) -> Scope:
        if "INSTANCE" in card.parameters and card.word("INSTANCE") not in self._scopes:
            raise MeshError(f"there is no instance {card.parameters['INSTANCE']}")
        return self._scopes[card.word("INSTANCE")] if "INSTANCE" in card.parameters else scope

    def find(self, text: str, scope: Scope) -> GlobalIndices:
        """Return the indices that a field stands for: a set, a number, or INSTANCE.NUMBER."""
        if (key := squeezed(scope.qualified(text))) in self._members:
            return self._members[key]
        number = re.fullmatch(r"(?:(.+)\.)?(\d+)", squeezed(text))
        if not number or (number[1] and number[1] not in self._scopes):
            raise MeshError(f"there is no {self._noun} set '{text.strip()[:80]}'")
        offset = (self._scopes[number[1]] if number[1] else scope).offset
        return self._indices([offset + integer(number[2])])

    def in_order(self, text: str, scope: Scope) -> GlobalIndices:
        """Like `find`, but in the order in which an *EQUATION or an *MPC pairs them."""
        return self._unsorted.get(squeezed(scope.qualified(text)), self.find(text, scope))

    def lacks(self, text: str, scope: Scope) -> bool:
        """Return whether a field is a number in a gap of the numbering."""
        if not text.isdecimal() or squeezed(scope.qualified(text)) in self._members:
            return False
        known, number = self._numbering.sorted, scope.offset + integer(text)
        place = int(np.searchsorted(known, number))
        return place < len(known) and number < known[place] < scope.offset + SCOPE_SIZE

    def one(self, text: str, scope: Scope) -> int:
        """Return the index of a number, or of a set's only member."""
        if len(found := np.unique(self.find(text, scope))) != 1:
            raise MeshError(f"'{text.strip()[:80]}' must be one {self._noun}, not {len(found)}")
        return int(found[0])

    @cached_property
    def _ranks(self) -> GlobalIndices:
        """The place of each index, if they are sorted by their numbers."""
        return np.argsort(self._numbering.indices(self._numbering.sorted))

    def _generated(self, row: list[str], scope: Scope) -> GlobalIndices:
        """Return what exists of a range, which may span gaps in the numbering."""
        first, last, step, *rest = [*map(integer, row), *[1] * (3 - len(row))]
        if len(row) < 2 or rest or step == 0 or last < first:
            raise MeshError("GENERATE takes a first number, a last one and a step")
        known = self._numbering.sorted
        start, stop = np.searchsorted(known, [scope.offset + first, scope.offset + last + 1])
        inside = known[start:stop]
        return self._numbering.indices(inside[(inside - scope.offset - first) % step == 0])

    def _indices(self, numbers: list[int]) -> GlobalIndices:
        return self._numbering.indices(np.array(numbers, dtype=np.int64))

    def _joined(self, parts: list[GlobalIndices]) -> GlobalIndices:
        if sum(map(len, parts)) > 10 * len(self._numbering.sorted) + 1000:
            raise MeshError(f"this set lists its {self._noun}s over and over")
        return np.concatenate(parts)
