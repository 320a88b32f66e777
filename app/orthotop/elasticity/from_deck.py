"""A deck's supports and loads as nodal arrays in mm and N. Everything is collective."""

from collections.abc import Sequence

import numpy as np

from orthotop.arrays import Floats, Mask
from orthotop.elasticity.loads import pressure_forces
from orthotop.elasticity.spaces import Nodes
from orthotop.elasticity.supports import Constraints, between_held_vertices
from orthotop.errors import EntryError, Warn
from orthotop.meshes.data import Step, Values
from orthotop.routing import look_up

POUND_FORCE = 4.4482216152605
_INCH_AND_FOOT = (25.4, 304.8)


def deck_steps(nodes: Nodes, wanted: str, warn: Warn) -> Sequence[Step]:
    """Return the deck's steps, for the sake of their 'supports' or their 'loads'."""
    deck = nodes.part.origin.deck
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
    values = np.where(held, values * nodes.part.origin.unit, np.nan)
    if nodes.part.displacement_kind != nodes.part.kind:
        values = between_held_vertices(nodes, values)
    return Constraints(~np.isnan(values), np.nan_to_num(values))


def step_forces(nodes: Nodes, step: Step, warn: Warn) -> Floats:
    part = nodes.part
    forces, _, stray = _at_nodes(nodes, step.forces)
    if stray:
        raise _fault(step, f"has {stray} force(s) on nodes that belong to no solid element")
    if part.comm.allreduce(len(step.pressures.values)):
        facets = part.vertex_numbers[part.surface.corners]
        pressures, loaded, used = look_up(
            facets, step.pressures.rows, step.pressures.values, part.comm
        )
        if inner := part.comm.allreduce(int((~used).sum())):
            raise _fault(step, f"has a pressure on {inner} face(s) inside the part")
        forces += (
            pressure_forces(nodes, part.surface.indices[loaded], pressures[loaded])
            / part.origin.unit**2
        )
    if part.origin.unit not in _INCH_AND_FOOT:
        return forces
    warn(
        "The deck is in inches or feet, so its forces are taken to be in lbf. Check that they are."
    )
    return forces * POUND_FORCE


def _at_nodes(nodes: Nodes, by_axis: Sequence[Values]) -> tuple[Floats, Mask, int]:
    """Return the values, where there are any, and how many other than zero found no node."""
    numbers = nodes.part.mesh.geometry.input_global_indices[:, None]
    at_points = nodes.part.at_points(nodes.space.dofmap.list)
    values, given, stray = np.zeros_like(nodes.points), np.zeros(nodes.points.shape, bool), 0
    for axis, table in enumerate(by_axis):
        sums, found, used = look_up(numbers, table.rows, table.values, nodes.comm)
        values[at_points, axis], given[at_points, axis] = sums, found
        stray += int(np.count_nonzero(table.values[~used]))
    return values, given, nodes.comm.allreduce(stray)


def _fault(step: Step, fault: str) -> EntryError:
    message = f"the deck's {step.name} {fault}; remove that, or give the case its own loads"
    return EntryError(message, "mesh", "file")
