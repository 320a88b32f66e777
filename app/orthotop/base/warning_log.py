"""The warnings of one command: how grave each is, and which of them say nearly the same."""

from collections.abc import Hashable, Iterable
from enum import IntEnum
from typing import Self

from orthotop.base.errors import Warn

MOST_BRIEFS = 5


class Gravity(IntEnum):
    """The gravest comes first. A warning that is a plain string is a `DOUBT`."""

    FAILURE = 0  # the part fails or misses what was asked, or a result is missing
    DOUBT = 1  # a figure may mislead
    NOTE = 2  # the figures are right all the same


class Notice(str):
    """The text of a warning, with what it takes to rank it and to merge it.

    Attributes:
        topic: Warnings with the same one have the same cause and remedy, and are given as one.
        brief: A clause that stands for this one, after the full text of another on its topic.
        size: Of those on one topic that are equally grave, the largest is given in full.
    """

    gravity: Gravity
    topic: Hashable
    brief: str
    size: float

    def __new__(
        cls,
        text: str,
        gravity: Gravity = Gravity.DOUBT,
        *,
        topic: Hashable = None,
        brief: str = "",
        size: float = 0.0,
    ) -> Self:
        notice = super().__new__(cls, text)
        notice.gravity, notice.topic, notice.brief, notice.size = gravity, topic, brief, size
        return notice


def failure(text: str) -> Notice:
    return Notice(text, Gravity.FAILURE)


def note(text: str) -> Notice:
    return Notice(text, Gravity.NOTE)


def as_notice(text: str) -> Notice:
    return text if isinstance(text, Notice) else Notice(text)


def ranked(texts: Iterable[str]) -> list[Notice]:
    """Return one warning for each topic: the gravest first, and otherwise in the order given."""
    topics: dict[Hashable, list[Notice]] = {}
    for each in map(as_notice, dict.fromkeys(texts)):
        topics.setdefault(each if each.topic is None else each.topic, []).append(each)
    return sorted(map(_merged, topics.values()), key=lambda each: each.gravity)


def _merged(notices: list[Notice]) -> Notice:
    first, *others = sorted(notices, key=lambda each: (each.gravity, -each.size))
    if not others:
        return first
    briefs = list(dict.fromkeys(each.brief or each.rstrip(".") for each in others))
    if len(briefs) > MOST_BRIEFS + 1:
        briefs[MOST_BRIEFS:] = [f"and {len(briefs) - MOST_BRIEFS} more"]
    return Notice(f"{first} Also: {'; '.join(briefs)}.", first.gravity)


class WarningLog:
    """Keeps each text once, in order, and passes on those that are new in a call, `ranked`."""

    def __init__(self, tell: Warn | None) -> None:
        self.texts: list[str] = []
        self._tell = tell

    def __call__(self, *texts: str) -> None:
        new = [text for text in dict.fromkeys(texts) if text not in self.texts]
        self.texts += new
        if self._tell:
            for text in ranked(new):
                self._tell(text)
