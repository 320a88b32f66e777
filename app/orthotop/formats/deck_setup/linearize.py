"""Making a quadratic mesh linear, with its deck's supports and loads."""

from dataclasses import replace

import numpy as np

from orthotop.base.arrays import GlobalIndices
from orthotop.formats.deck_data import Coupling, Deck, DeckEquations, DeckMasses, Values
from orthotop.formats.mesh_data import MeshData
from orthotop.geometry.errors import MeshError

_LONE_MIDDLE = (
    "the middle of an edge without both its ends, which linear cells can't do; remove mesh.order"
)


def without_middle_nodes(mesh: MeshData) -> MeshData:
    """Return the mesh of the corners. A deck must be whole on the rank that has the cells."""
    deck = mesh.deck and _on_corners(mesh.deck, _edge_ends(mesh))
    return replace(
        mesh, kind=mesh.kind.at_order(1), cells=mesh.cells[:, : mesh.kind.corners], deck=deck
    )


def _edge_ends(mesh: MeshData) -> GlobalIndices:
    """Return the ends of each node's edge, shape (points, 2). A corner is both its own ends."""
    ends = np.arange(len(mesh.points)).repeat(2).reshape(-1, 2)
    for column, parents in enumerate(mesh.kind.parents, mesh.kind.corners):
        ends[mesh.cells[:, column]] = mesh.cells[:, parents]
    return ends


def _on_corners(deck: Deck, ends: GlobalIndices) -> Deck:
    def shared(forces: Values) -> Values:
        nodes, places = np.unique(ends[forces.rows], return_inverse=True)
        sums = np.bincount(places.ravel(), forces.values.repeat(2) / 2)
        return Values(nodes[:, None], sums.astype(float))

    def on_corners(held: Values) -> Values:
        is_corner = ends[held.rows[:, 0], 0] == held.rows[:, 0]
        return Values(held.rows[is_corner], held.values[is_corner])

    def lumped(masses: DeckMasses) -> DeckMasses:
        own = shared(Values(masses.nodes[:, None], masses.amounts))
        return replace(masses, nodes=own.rows[:, 0], amounts=own.values)

    faults = dict(deck.faults)
    if not all(np.isin(ends[held.rows], held.rows).all() for s in deck.steps for held in s.held):
        faults.setdefault("supports", f"it holds {_LONE_MIDDLE}")
    steps = tuple(
        replace(
            step, held=tuple(map(on_corners, step.held)), forces=tuple(map(shared, step.forces))
        )
        for step in deck.steps
    )
    return replace(
        deck,
        steps=steps,
        faults=faults,
        masses=tuple(map(lumped, deck.masses)),
        equations=deck.equations and _between_corners(deck.equations, ends),
        couplings=tuple(_of_corners(coupling, ends) for coupling in deck.couplings),
        # Flattened facets lie further from the nodes than the deck's own reach allows for.
        ties=tuple(
            replace(t, nodes=t.nodes[ends[t.nodes, 0] == t.nodes], reach=None) for t in deck.ties
        ),
    )


def _between_corners(equations: DeckEquations, ends: GlobalIndices) -> DeckEquations:
    numbers, freedoms = equations.numbers.repeat(2), equations.freedoms.repeat(2)
    nodes = ends[equations.nodes].ravel()
    return DeckEquations(numbers, nodes, freedoms, equations.coefficients.repeat(2) / 2)


def _of_corners(coupling: Coupling, ends: GlobalIndices) -> Coupling:
    nodes, reference = coupling.nodes, coupling.reference
    is_lone = coupling.kind == "rigid" and not np.isin(ends[nodes], [*nodes, reference]).all()
    if is_lone or ends[reference, 0] != reference:
        raise MeshError(f"the {coupling.name} joins {_LONE_MIDDLE}")
    if coupling.kind == "distributing":
        weights = np.ones(len(nodes)) if coupling.weights is None else coupling.weights
        return replace(coupling, nodes=ends[nodes].ravel(), weights=weights.repeat(2) / 2)
    is_corner = ends[nodes, 0] == nodes
    axes = None if coupling.axes is None else coupling.axes[is_corner]
    return replace(coupling, nodes=nodes[is_corner], axes=axes)
