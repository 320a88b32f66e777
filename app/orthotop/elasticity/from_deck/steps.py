"""The supports and the loads of a deck's step."""

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.errors import EntryError, Warn
from orthotop.base.routing import look_up
from orthotop.domain.domain import Domain
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.applied import DECK, AppliedLoad
from orthotop.elasticity.body_forces import BodyForce
from orthotop.elasticity.equations import (
    Equations,
    joined,
    node_numbers,
    straight_edges,
    unknowns_of,
)
from orthotop.elasticity.from_deck.faces import face_forces
from orthotop.elasticity.from_deck.lookup import at_nodes, axes_of, deck_of, set_apart
from orthotop.elasticity.supports import DECK_SUPPORTS, Supports, between_held_vertices
from orthotop.formats.deck_data import BodyLoad, DeckStep, Units, Values

FEW_NODES = 3
"""A deck spreads a surface load over many nodes. On this few, it means point loads."""

_ON_CORNERS = (
    "On quadratic elements, the deck's *CLOAD stays on the corners, where it acts as point loads "
    "and raises the compliance. If it stands for a spread load, give the case a 'surface' load."
)


def step_supports(nodes: Nodes, step: DeckStep) -> Supports:
    """Return those of a step. What isn't along x, y or z, or not in the mesh, is an equation."""
    domain, (deck, units) = nodes.domain, deck_of(nodes.domain)
    tables = [Values(table.rows, np.nan_to_num(table.values)) for table in step.held]
    plain, (indices, freedoms, sizes) = set_apart(
        domain, tables, [*deck.node_axes.rows[:, 0], *deck.loose_nodes]
    )
    values, held, _ = at_nodes(nodes, plain)
    values = np.where(held, values * units.length, np.nan)
    numbers, directions = node_numbers(nodes, indices), axes_of(deck, indices, freedoms)
    sizes = sizes * np.where(freedoms < 3, units.length, 1)
    # A node that is held in all its own directions is held along x, y and z.
    moves = (freedoms < 3) & (numbers < nodes.count)
    members, places, counts = np.unique(numbers[moves], return_inverse=True, return_counts=True)
    shifts = np.zeros((len(members), 3))
    np.add.at(shifts, places, (sizes[:, None] * directions)[moves])
    is_whole = np.isin(nodes.numbers, members[counts == 3])
    values[is_whole] = shifts[np.searchsorted(members, nodes.numbers[is_whole])]
    if domain.displacement_kind != domain.kind:
        values = between_held_vertices(nodes, values)
    is_used = moves | np.isin(indices, list(deck.places))
    skew = is_used & ~(moves & np.isin(numbers, members[counts == 3]))
    unknowns = unknowns_of(numbers) + (freedoms - freedoms % 3)[:, None]
    parts = [Equations.of(unknowns[skew], directions[skew], sizes[skew])]
    for freedom in np.unique(freedoms[skew & moves]):
        own = moves & (freedoms == freedom)
        parts.append(straight_edges(nodes, numbers[own], directions[own]))
    equations = {DECK_SUPPORTS: joined(parts)} if skew.any() else {}
    return Supports(~np.isnan(values), np.nan_to_num(values), equations)


def step_load(nodes: Nodes, step: DeckStep, warn: Warn) -> AppliedLoad:
    domain, (deck, units) = nodes.domain, deck_of(nodes.domain)
    plain, (indices, freedoms, sizes) = set_apart(domain, step.forces, deck.loose_nodes)
    forces, _, stray = at_nodes(nodes, plain)
    if stray:
        raise EntryError(
            f"the deck's {step.name} has {stray} force(s) on nodes that belong to no solid element "
            "and to no joint; remove that, or give the case its own loads",
            *DECK,
        )
    loaded = np.unique(np.concatenate([table.rows[table.values != 0] for table in plain]))
    in_joints = [each.nodes for each in deck.couplings if each.kind == "rigid"]
    count = nodes.comm.allreduce(
        len(np.setdiff1d(loaded, np.concatenate([loaded[:0], *in_joints])))
    )
    if count > FEW_NODES and domain.displacement_kind != domain.kind:
        warn(_ON_CORNERS)
    forces = forces * units.force + face_forces(nodes, step) * units.stress
    remote: tuple[GlobalIndices, Floats] | None = None
    if sizes.any():
        scales = units.force * np.where(freedoms < 3, 1, units.length)
        remote = 6 * node_numbers(nodes, indices) + freedoms, sizes * scales
    body = [force for load in step.body_loads for force in _body_forces(domain, load, units)]
    return AppliedLoad(DECK, forces, 0 < count <= FEW_NODES, count > FEW_NODES, remote, body)


def _body_forces(domain: Domain, load: BodyLoad, units: Units) -> list[BodyForce]:
    cells: Mask | None = None
    if load.cells is not None:
        corners = domain.vertex_numbers[domain.cells.corners]
        cells = look_up(corners, load.cells, np.zeros(len(load.cells)), domain.comm)[1]
    forces = []
    if any(load.acceleration):
        acceleration = np.multiply(load.acceleration, units.length / units.time**2)
        forces.append(BodyForce.uniform(acceleration, cells))
    if speed := float(np.linalg.norm(load.spin)) / units.time:
        center = np.multiply(load.center, units.length)
        forces.append(BodyForce.spinning(speed, load.spin, center, cells))
    return forces
