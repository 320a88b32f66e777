"""The point masses: CONM2, with its offset and its moments of inertia."""

import numpy as np

from orthotop.base.errors import Warn
from orthotop.formats.deck_data import DeckMasses
from orthotop.formats.nastran import names
from orthotop.formats.nastran.cards import Bulk, BulkCard
from orthotop.formats.nastran.grids import Grids


def read_masses(bulk: Bulk, grids: Grids, factor: float, warn: Warn) -> tuple[DeckMasses, ...]:
    """Return those that turn one by one, and the others together. `factor` is PARAM WTMASS."""
    if others := [name for name in names.OTHER_MASSES if bulk(name)]:
        warn(
            f"its {' and '.join(others)} masses are left out: they add nothing to the case's "
            "accelerations, and natural frequencies come out too high. Write them as CONM2."
        )
    found = [_conm2(card, grids, factor) for card in bulk("CONM2")]
    found = [each for each in found if each.amounts.any() or each.inertia is not None]
    if len(plain := [each for each in found if not each.turns]) < 2:
        return tuple(found)
    nodes, amounts = np.hstack([m.nodes for m in plain]), np.hstack([m.amounts for m in plain])
    together = DeckMasses(f"{plain[0].name} and {len(plain) - 1:,} more", nodes, amounts)
    return together, *(each for each in found if each.turns)


def _conm2(card: BulkCard, grids: Grids, factor: float) -> DeckMasses:
    node, system = grids.index(card, 1), card.whole(2, 0)
    point = grids.points[node]
    axes = grids.system(max(system, 0), card).axes_at(point[None])[0]
    x, y, z = (card.vector(4) - point if system < 0 else card.vector(4) @ axes).tolist()
    # The card has the products of inertia, such as ∫ x y dm, whose negatives are the tensor's.
    xx, xy, yy, xz, yz, zz = (factor * card.real(at, 0.0) for at in range(8, 14))
    inertia = axes.T @ np.array([[xx, -xy, -xz], [-xy, yy, -yz], [-xz, -yz, zz]]) @ axes
    masses = DeckMasses(
        f"CONM2 {card.text(0)}",
        np.array([node]),
        np.array([factor * card.real(3, 0.0)]),
        (x, y, z),
        inertia if inertia.any() else None,
    )
    if not masses.is_physical:
        raise card.fault("its mass or a principal moment of inertia is negative")
    return masses
