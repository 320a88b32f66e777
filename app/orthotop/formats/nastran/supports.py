"""The single-point constraints of one subcase."""

from collections.abc import Iterator, Sequence

import numpy as np

from orthotop.base.arrays import Mask
from orthotop.formats.deck_data import Values
from orthotop.formats.nastran.cards import BulkCard
from orthotop.formats.nastran.grids import Grids


def held_freedoms(
    grids: Grids,
    is_used: Mask,
    supports: Sequence[tuple[float, BulkCard]],
    loads: Sequence[tuple[float, BulkCard]],
) -> tuple[Values, ...]:
    """Return the values of the six freedoms, from PS, SPC and SPC1, and the loads' SPCD."""
    held = {(node, f): 0.0 for node, own in enumerate(grids.always_held) for f in own}
    for factor, card in supports:
        for key, value in _prescribed(card, grids):
            if held.setdefault(key, factor * value) != factor * value:
                raise card.fault("it gives a second value to a component that is held already")
    moved: dict[tuple[int, int], float] = {}
    for factor, card in loads:
        for key, value in _prescribed(card, grids) if card.name == "SPCD" else ():
            if key not in held:
                raise card.fault("it moves a component that no selected SPC holds; add it to one")
            moved[key] = moved.get(key, 0.0) + factor * value
    held |= moved
    keys, values = np.array(list(held), dtype=np.int64).reshape(-1, 2), np.array([*held.values()])
    by_freedom = ((keys[:, 1] == freedom) & is_used[keys[:, 0]] for freedom in range(6))
    return tuple(Values(keys[rows, :1], values[rows]) for rows in by_freedom)


def _prescribed(card: BulkCard, grids: Grids) -> Iterator[tuple[tuple[int, int], float]]:
    """Yield a node with one of its freedoms, and the value."""
    if card.name == "SPC1":
        for node in grids.listed(card, card.given(2)):
            yield from (((node, freedom), 0.0) for freedom in card.freedoms(1))
    elif card.name in ("SPC", "SPCD"):
        card.end_at(7)
        for at in (1, 4) if card.given(4) else (1,):
            node, value = grids.index(card, at), card.real(at + 2, 0.0)
            yield from (((node, freedom), value) for freedom in card.freedoms(at + 1))
    else:
        raise card.fault("this support isn't supported")
