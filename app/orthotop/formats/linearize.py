"""Making a quadratic mesh linear, with its deck's supports and loads."""

from dataclasses import replace

import numpy as np

from orthotop.base.arrays import GlobalIndices
from orthotop.formats.deck_data import Deck, Values
from orthotop.formats.mesh_data import MeshData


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
        return Values(ends[forces.rows].reshape(-1, 1), forces.values.repeat(2) / 2)

    faults = dict(deck.faults)
    if not all(np.isin(ends[held.rows], held.rows).all() for s in deck.steps for held in s.held):
        faults.setdefault(
            "supports",
            "it holds the middle of an edge without both its ends, which linear cells can't do; "
            "remove mesh.order",
        )
    steps = tuple(replace(step, forces=tuple(map(shared, step.forces))) for step in deck.steps)
    return replace(deck, steps=steps, faults=faults)
