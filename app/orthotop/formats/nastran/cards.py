"""The cards of bulk data, in small, large or free fields, with continuations and replication."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.formats.lines import integer, real
from orthotop.formats.nastran.source import Line
from orthotop.geometry.errors import MeshError

MOST_COPIES = 2_000_000
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-])")  # 1.5-3
_REPEAT = re.compile(r"=\(?(\d{1,9})\)?")


@dataclass(slots=True)
class BulkCard:
    """A card's data fields, counted from 0, with eight for each line.

    A field without a default must be given.
    """

    name: str
    fields: list[str]
    line: Line

    def fault(self, message: str) -> MeshError:
        return MeshError(f"{self.name[:24]} {self.text(0)[:16]}: {message}", self.line.where)

    def text(self, at: int) -> str:
        return self.fields[at] if at < len(self.fields) else ""

    def whole(self, at: int, default: int | None = None) -> int:
        text = self.text(at)
        if default is not None and not text:
            return default
        try:
            return -1 if text == "-1" else integer(self._given(at))
        except MeshError as error:
            raise self.fault(error.message) from None

    def real(self, at: int, default: float | None = None) -> float:
        if default is not None and not self.text(at):
            return default
        try:
            return real(_BARE_EXPONENT.sub("E", self._given(at)))
        except MeshError as error:
            raise self.fault(error.message) from None

    def vector(self, at: int) -> Floats:
        return np.array([self.real(at + n, 0.0) for n in range(3)])

    def freedoms(self, at: int) -> tuple[int, ...]:
        """Return digits such as 126 as freedoms from 0 to 5."""
        if not re.fullmatch("[1-6]*|0", text := self.text(at).replace(" ", "")):
            raise self.fault(f"'{text[:16]}' is not a list of components from 1 to 6")
        return tuple(sorted({int(digit) - 1 for digit in text.strip("0")}))

    def given(self, start: int, stop: int | None = None) -> list[int]:
        """Return which of these fields aren't blank."""
        return [at for at, text in enumerate(self.fields[start:stop], start) if text]

    def end_at(self, count: int) -> None:
        """Refuse fields that the card doesn't have."""
        if any(self.fields[count:]):
            spare = self.fields[self.given(count)[0]]
            raise self.fault(f"the field '{spare[:16]}' is one too many; check the card's columns")

    def _given(self, at: int) -> str:
        if not self.text(at):
            raise MeshError(f"field {at % 8 + 2} of its line {at // 8 + 1} must not be blank")
        return self.fields[at]


class Bulk:
    """The cards by their names."""

    def __init__(self, lines: Sequence[Line]) -> None:
        self._cards: dict[str, list[BulkCard]] = defaultdict(list)
        for card in _replicated(_joined(lines)):
            self._cards[card.name].append(card)

    @property
    def names(self) -> list[str]:
        return list(self._cards)

    def __call__(self, *names: str) -> list[BulkCard]:
        return [card for name in names for card in self._cards.get(name, ())]

    def by_number(self, *names: str) -> dict[int, BulkCard]:
        """Return cards by their first field, which two may share only if they are the same."""
        found: dict[int, BulkCard] = {}
        for card in self(*names):
            first = found.setdefault(card.whole(0), card)
            if (first.name, first.fields) != (card.name, card.fields):
                raise card.fault(f"this number is taken by the {first.name} at {first.line.where}")
        return found

    def sets(self, *names: str) -> dict[int, list[BulkCard]]:
        """Return cards by the set that their first field names."""
        found = defaultdict(list)
        for card in self(*names):
            found[card.whole(0)].append(card)
        return dict(found)


def _joined(lines: Sequence[Line]) -> list[BulkCard]:
    """Join lines into cards. A continuation goes to the card with its label, or else the last."""
    cards: list[BulkCard] = []
    waiting: dict[str, BulkCard] = {}
    card = None
    for line in lines:
        name, fields, label = _fields(line.text)
        if name and name[0] not in "+*":
            cards.append(card := BulkCard(name.rstrip("* "), fields, line))
        elif card := waiting.pop(name[1:].strip(), card):
            if "*" not in name:
                card.fields += [""] * (-len(card.fields) % 8)
            card.fields += fields
        else:
            raise MeshError("this line continues no card; is the file truncated?", line.where)
        if label := label[1:].strip():
            waiting[label] = card
    return cards


def _fields(text: str) -> tuple[str, list[str], str]:
    """Return a line's first field, its data, and the label of its continuation."""
    is_free = "," in text[:72]
    name = (text.partition(",")[0] if is_free else text[:8]).strip()
    count = 4 if "*" in name else 8
    if not is_free:
        width = 64 // count
        return name, [text[at : at + width].strip() for at in range(8, 72, width)], text[72:80]
    fields, label = [field.strip() for field in text.split(",")[1:]], ""
    # Some programs write a whole card on one line, so a number there is data.
    if len(fields) % count == 1 < len(fields) and not re.fullmatch(r"\d+|\S*\.\S*", fields[-1]):
        label = fields.pop()
    return name, fields + [""] * (-len(fields) % count), label


def _replicated(cards: list[BulkCard]) -> Iterator[BulkCard]:
    """Fill in '=', '==' and '*step' from the card before, and repeat that for '=count'."""
    last = pattern = None
    copies = 0
    for card in cards:
        if card.name[:1] != "=" and not any(text[:1] in "=*" for text in card.fields if text):
            last, pattern = card, None
            yield card
            continue
        repeat = _REPEAT.fullmatch(card.name)
        pattern = pattern if repeat else card
        if last is None or pattern is None or any(last.fields[8:] + card.fields[8:]):
            raise MeshError(
                "replication with '=' or '*' works only after a card of one line; write the "
                "cards out",
                card.line.where,
            )
        count = int(repeat[1]) if repeat else 1
        if (copies := copies + count) > MOST_COPIES:
            raise MeshError(f"replication makes over {MOST_COPIES:,} cards", card.line.where)
        for _ in range(count):
            last = _copy(last, pattern, card.line)
            yield last


def _copy(last: BulkCard, pattern: BulkCard, line: Line) -> BulkCard:
    fields: list[str] = []
    for at, text in enumerate(pattern.fields[:8]):
        if "==" in (text, pattern.name):
            fields += last.fields[at:8]
            break
        if text.startswith("*"):
            step = BulkCard(last.name, [text[1:].strip("()")], line)
            total = last.real(at, 0.0) + step.real(0)
            text = repr(total) if "." in text + last.text(at) else str(round(total))
        fields.append(last.text(at) if text == "=" else text)
    return BulkCard(last.name if pattern.name in ("=", "==") else pattern.name, fields, line)
