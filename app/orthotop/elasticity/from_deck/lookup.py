"""Finding on each rank what a deck names."""

from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.errors import EntryError, Warn
from orthotop.base.routing import look_up
from orthotop.domain.domain import Domain
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.applied import DECK
from orthotop.formats.deck_data import Deck, DeckStep, Units, Values


def deck_of(domain: Domain) -> tuple[Deck, Units]:
    deck = domain.origin.deck
    assert deck is not None
    return deck, deck.units or Units("", domain.origin.unit, 1.0)


def deck_steps(nodes: Nodes, wanted: str, warn: Warn) -> Sequence[DeckStep]:
    """Return the deck's steps, for the sake of their 'supports' or their 'loads'."""
    deck = nodes.domain.origin.deck
    if deck is None:
        return ()
    if fault := deck.faults.get(wanted):
        remedy = f"To do without the deck's {wanted}, give the case its own"
        raise EntryError(f"{fault}. {remedy}", *DECK)
    for text in deck.warnings.get(wanted, ()):
        warn(text)
    return deck.steps


def axes_of(deck: Deck, indices: GlobalIndices, freedoms: GlobalIndices) -> Floats:
    """Return the direction of a freedom of each of these nodes, shape (nodes, 3)."""
    own = dict(zip(deck.node_axes.rows[:, 0].tolist(), deck.node_axes.values, strict=True))
    axes = np.reshape([own.get(index, np.eye(3)) for index in indices.tolist()], (-1, 3, 3))
    return axes[np.arange(len(indices)), freedoms % 3]


def at_nodes(nodes: Nodes, by_axis: Sequence[Values]) -> tuple[Floats, Mask, int]:
    """Return the values, where there are any, and how many other than zero found no node."""
    numbers = nodes.domain.mesh.geometry.input_global_indices[:, None]
    at_points = nodes.domain.at_points(nodes.space.dofmap.list)
    values, given, stray = np.zeros_like(nodes.points), np.zeros(nodes.points.shape, bool), 0
    for axis, table in enumerate(by_axis):
        sums, found, used = look_up(numbers, table.rows, table.values, nodes.comm)
        values[at_points, axis], given[at_points, axis] = sums, found
        stray += int(np.count_nonzero(table.values[~used]))
    return values, given, nodes.comm.allreduce(stray)


def set_apart(
    domain: Domain, tables: Sequence[Values], special: Sequence[int]
) -> tuple[list[Values], tuple[GlobalIndices, GlobalIndices, Floats]]:
    """Divide the tables of the six freedoms.

    Returns:
        The three of displacements or forces, without the special nodes. And on every rank the
        nodes, freedoms and values of all the rest.
    """
    plain, rest = [], []
    for freedom, table in enumerate(tables):
        is_apart = np.isin(table.rows[:, 0], special) | (freedom > 2)
        plain.append(Values(table.rows[~is_apart], table.values[~is_apart]))
        own = table.rows[is_apart, 0]
        rest.append((own, np.full(len(own), freedom), table.values[is_apart]))
    everywhere = [block for blocks in domain.comm.allgather(rest) for block in blocks]
    indices, freedoms, values = map(np.concatenate, zip(*everywhere, strict=True))
    return plain[:3], (indices, freedoms, values)
