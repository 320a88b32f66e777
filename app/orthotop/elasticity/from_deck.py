"""A deck's supports and loads as nodal arrays in mm and N. Everything is collective."""

from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.errors import EntryError, Warn
from orthotop.base.routing import look_up
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.loads import pressure_forces
from orthotop.elasticity.supports import Constraints, between_held_vertices
from orthotop.formats.deck_data import Step, Values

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


def step_constraints(nodes: Nodes, step: Step) -> Constraints:
    values, held, _ = _at_nodes(nodes, step.held)
    values = np.where(held, values * nodes.domain.origin.unit, np.nan)
    if nodes.domain.displacement_kind != nodes.domain.kind:
        values = between_held_vertices(nodes, values)
    return Constraints(~np.isnan(values), np.nan_to_num(values))


def step_forces(nodes: Nodes, step: Step, warn: Warn) -> Floats:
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
