"""A deck's supports and loads as nodal arrays in mm and N. Everything is collective."""

from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.errors import EntryError, Warn
from orthotop.base.routing import look_up
from orthotop.domain.domain import Domain
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.applied import DECK, AppliedLoad
from orthotop.elasticity.equations import NO_EQUATIONS, Equations
from orthotop.elasticity.loads import pressure_forces
from orthotop.elasticity.sections import Section
from orthotop.elasticity.supports import Supports, between_held_vertices
from orthotop.formats.deck_data import Step, Values

FEW_NODES = 3
"""A deck spreads a surface load over many nodes. On this few, it means point loads."""

_ON_CORNERS = (
    "On quadratic elements, the deck's *CLOAD stays on the corners, where it acts as point loads "
    "and raises the compliance. If it stands for a spread load, give the case a 'surface' load."
)
POUND_FORCE = 4.4482216152605
_INCH_AND_FOOT = (25.4, 304.8)


def deck_steps(nodes: Nodes, wanted: str, warn: Warn) -> Sequence[Step]:
    """Return the deck's steps, for the sake of their 'supports' or their 'loads'."""
    deck = nodes.domain.origin.deck
    if deck is None:
        return ()
    if fault := deck.faults.get(wanted):
        raise EntryError(
            f"{fault}. To do without the deck's {wanted}, give the case its own", "mesh", "file"
        )
    for text in deck.warnings.get(wanted, ()):
        warn(text)
    return deck.steps


def deck_joints(nodes: Nodes, warn: Warn) -> Equations:
    """The reader refuses a deck that has any."""
    return NO_EQUATIONS


def deck_sections(domain: Domain, warn: Warn) -> list[Section]:
    """The reader gives a deck one material."""
    return []


def step_supports(nodes: Nodes, step: Step) -> Supports:
    values, held, _ = _at_nodes(nodes, step.held)
    values = np.where(held, values * nodes.domain.origin.unit, np.nan)
    if nodes.domain.displacement_kind != nodes.domain.kind:
        values = between_held_vertices(nodes, values)
    return Supports(~np.isnan(values), np.nan_to_num(values))


def step_load(nodes: Nodes, step: Step, warn: Warn) -> AppliedLoad:
    loaded = np.unique(np.concatenate([table.rows[table.values != 0] for table in step.forces]))
    count = nodes.comm.allreduce(len(loaded))
    if count > FEW_NODES and nodes.domain.displacement_kind != nodes.domain.kind:
        warn(_ON_CORNERS)
    forces = _step_forces(nodes, step, warn)
    return AppliedLoad(DECK, forces, 0 < count <= FEW_NODES, count > FEW_NODES)


def _step_forces(nodes: Nodes, step: Step, warn: Warn) -> Floats:
    domain = nodes.domain
    forces, _, stray = _at_nodes(nodes, step.forces)
    if stray:
        raise _fault(step, f"has {stray} force(s) on nodes that belong to no solid element")
    if domain.comm.allreduce(len(step.pressures.values)):
        facets = domain.vertex_numbers[domain.surface.corners]
        pressures, loaded, used = look_up(
            facets, step.pressures.rows, step.pressures.values, domain.comm
        )
        if inner := domain.comm.allreduce(int((~used).sum())):
            raise _fault(step, f"has a pressure on {inner} face(s) inside the part")
        forces += (
            pressure_forces(nodes, domain.surface.indices[loaded], pressures[loaded])
            / domain.origin.unit**2
        )
    if domain.origin.unit not in _INCH_AND_FOOT:
        return forces
    warn(
        "The deck is in inches or feet, so its forces are taken to be in lbf. Check that they are."
    )
    return forces * POUND_FORCE


def _at_nodes(nodes: Nodes, by_axis: Sequence[Values]) -> tuple[Floats, Mask, int]:
    """Return the values, where there are any, and how many other than zero found no node."""
    numbers = nodes.domain.mesh.geometry.input_global_indices[:, None]
    at_points = nodes.domain.at_points(nodes.space.dofmap.list)
    values, given, stray = np.zeros_like(nodes.points), np.zeros(nodes.points.shape, bool), 0
    for axis, table in enumerate(by_axis[:3]):
        sums, found, used = look_up(numbers, table.rows, table.values, nodes.comm)
        values[at_points, axis], given[at_points, axis] = sums, found
        stray += int(np.count_nonzero(table.values[~used]))
    return values, given, nodes.comm.allreduce(stray)


def _fault(step: Step, fault: str) -> EntryError:
    message = f"the deck's {step.name} {fault}; remove that, or give the case its own loads"
    return EntryError(message, "mesh", "file")
