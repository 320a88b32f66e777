"""The cards that a subcase selects, through SPCADD, MPCADD and LOAD."""

from collections.abc import Iterator

from orthotop.formats.nastran import names
from orthotop.formats.nastran.cards import Bulk, BulkCard
from orthotop.geometry.errors import MeshError

_MEMBERS = {
    "SPC": ("SPC", "SPC1", *names.OTHER_SUPPORTS),
    "MPC": ("MPC",),
    "LOAD": (*names.NODAL_LOADS, *names.FACE_LOADS, *names.BODY_LOADS, *names.OTHER_LOADS, "SPCD"),
}
_SUMS = {"SPC": ("SPCADD",), "MPC": ("MPCADD",), "LOAD": names.LOAD_SUMS}
MOST_TERMS = 100_000


class CardSets:
    """The sets that one command of case control chooses from: SPC, MPC or LOAD."""

    def __init__(self, bulk: Bulk, command: str) -> None:
        self._command = command
        self._members, self._sums = bulk.sets(*_MEMBERS[command]), bulk.sets(*_SUMS[command])

    @property
    def outermost(self) -> list[int]:
        """The sets that aren't part of another."""
        sums = (card for cards in self._sums.values() for card in cards)
        inner = {number for card in sums for _, number in self._terms(card)}
        return sorted({*self._members, *self._sums} - inner)

    def cards(self, number: int | None) -> list[tuple[float, BulkCard]]:
        """Return a set's cards, each with its factor."""
        found: list[tuple[float, BulkCard]] = []
        pending: list[tuple[float, int, BulkCard | None]] = (
            [] if number is None else [(1.0, number, None)]
        )
        for count, (factor, own, user) in enumerate(pending):
            if own not in self._sums and own not in self._members:
                message = f"no card defines the set {self._command} = {own}"
                raise user.fault(message) if user else MeshError(message)
            # As in Nastran, a sum hides the plain set of its own number, unless it names that.
            if own not in self._sums or (user and user.whole(0) == own and own in self._members):
                found += [(factor, card) for card in self._members[own]]
                continue
            for card in self._sums[own]:
                terms = list(self._terms(card))
                if own in self._members and own not in [inner for _, inner in terms]:
                    raise card.fault(f"{self._members[own][0].name} has this number too; renumber")
                if count > MOST_TERMS or len(pending) > MOST_TERMS:
                    raise card.fault("this set includes itself")
                pending += [(factor * scale, inner, card) for scale, inner in terms]
        return found

    def _terms(self, card: BulkCard) -> Iterator[tuple[float, int]]:
        if self._command != "LOAD":
            return ((1.0, card.whole(at)) for at in card.given(1))
        pairs = sorted({at - at % 2 for at in card.given(2)})
        return ((card.real(1) * card.real(at), card.whole(at + 1)) for at in pairs)
