"""A deck's equations, couplings and ties, as equations between the nodes of the mesh."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.equations import (
    NO_EQUATIONS,
    Equations,
    distributing,
    joined,
    node_numbers,
    rigid_body,
    straight_edges,
    unknowns_of,
)
from orthotop.formats import deck_data
from orthotop.formats.deck_data import Coupling

TURNS = 3, 4, 5


def deck_joints(nodes: Nodes) -> Equations:
    """Return what joins the deck's nodes, under any supports and loads."""
    deck = nodes.domain.origin.deck
    if deck is None or not deck.places:
        return NO_EQUATIONS
    joints = _Joints(nodes, deck)
    parts = [joints.written(deck.equations)] if deck.equations else []
    parts += [joints.written(tie.equations) for tie in deck.ties if tie.equations]
    for coupling in deck.couplings:
        parts += joints.rigid(coupling) if coupling.kind == "rigid" else joints.spread(coupling)
    # The deck says nothing of the nodes that order 2 adds, so they follow their edges' ends.
    return joined([*parts, straight_edges(nodes, joints.numbers)])


class _Joints:
    def __init__(self, nodes: Nodes, deck: deck_data.Deck) -> None:
        self._indices, self._unit = np.array(sorted(deck.places)), nodes.domain.origin.unit
        self._points = np.array([deck.places[index] for index in self._indices.tolist()])
        self._turning = [coupling.reference for coupling in deck.couplings]
        self.numbers = node_numbers(nodes, self._indices)

    def written(self, given: deck_data.DeckEquations) -> Equations:
        unknowns = 6 * self._find(given.nodes)[0] + given.freedoms
        weights = given.coefficients * np.where(given.freedoms < 3, 1, self._unit)
        return Equations(
            given.numbers, unknowns, weights, np.zeros(given.numbers.max(initial=-1) + 1)
        )

    def rigid(self, coupling: Coupling) -> Iterator[Equations]:
        numbers, points = self._find(coupling.nodes)
        shift, turn, center = self._reference(coupling)
        axes = np.tile(np.eye(3), (len(numbers), 1, 1)) if coupling.axes is None else coupling.axes
        others = coupling.nodes != coupling.reference
        if along := [freedom for freedom in coupling.freedoms if freedom < 3]:
            directions = axes[others][:, along]
            yield rigid_body(numbers[others], points[others], shift, turn, center, directions)
        # Only another joint's reference node has rotations that could follow.
        for node in np.flatnonzero(others & np.isin(coupling.nodes, self._turning)):
            about = axes[node, [freedom - 3 for freedom in coupling.freedoms if freedom > 2]]
            unknowns = np.append(unknowns_of(numbers[node], TURNS), turn)
            yield Equations.of(unknowns, np.hstack([about, -about]))

    def spread(self, coupling: Coupling) -> Iterator[Equations]:
        numbers, points = self._find(coupling.nodes)
        shift, turn, center = self._reference(coupling)
        shares = np.ones(len(numbers)) if coupling.weights is None else coupling.weights
        if coupling.axes is None:
            yield distributing(numbers, points, shares, shift, turn, center, coupling.freedoms)
            return
        # Fit in the coupling's own axes, and turn the coefficients of each triple back.
        (axes,) = coupling.axes
        local = distributing(
            numbers, points @ axes.T, shares, shift, turn, axes @ center, coupling.freedoms
        )
        firsts = local.unknowns - local.unknowns % 3
        yield replace(
            local,
            rows=local.rows.repeat(3),
            unknowns=(firsts[:, None] + np.arange(3)).ravel(),
            weights=(local.weights[:, None] * axes[local.unknowns % 3]).ravel(),
        )

    def _reference(self, coupling: Coupling) -> tuple[GlobalIndices, GlobalIndices, Floats]:
        (number,), (center,) = self._find(np.array([coupling.reference]))
        return unknowns_of(number), unknowns_of(number, TURNS), center

    def _find(self, indices: GlobalIndices) -> tuple[GlobalIndices, Floats]:
        places = np.searchsorted(self._indices, indices)
        return self.numbers[places], self._points[places] * self._unit
