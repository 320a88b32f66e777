"""The joints, supports, loads and masses of a part, from its case or its deck. Collective."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from orthotop.base.errors import Entry, EntryError, Warn, dotted
from orthotop.case.conditions import Load
from orthotop.case.schema import NO_SUPPORTS, Case, loaded_regions, masses_in
from orthotop.domain.node_set import NodeSet
from orthotop.domain.selection import select, selected_nodes
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.applied import DECK, AppliedCase, AppliedLoad
from orthotop.elasticity.body_forces import BodyForce, Inertia
from orthotop.elasticity.equation_matrix import EquationMatrix
from orthotop.elasticity.equations import Equations, joined, rigid_body, unknowns_of
from orthotop.elasticity.from_deck.joints import deck_joints
from orthotop.elasticity.from_deck.lookup import deck_steps
from orthotop.elasticity.from_deck.masses import deck_masses
from orthotop.elasticity.from_deck.steps import step_load, step_supports
from orthotop.elasticity.keeping import solid_densities
from orthotop.elasticity.loads import mean_motion, nodal_forces
from orthotop.elasticity.masses import MassGroup, PointMasses
from orthotop.elasticity.supports import Supports, constrain

_FIRST_REFERENCE_NODE = 2**50
"""The reference nodes of rigid regions are numbered from here, beyond any of a deck."""

_UNCARRIED_LOAD = 1e-8  # of the largest load on a reference node


def supports_of(nodes: Nodes, case: Case, warn: Warn) -> list[Supports]:
    """Return those of each load case, or one that all share, with the joints filled in."""
    joints = joined([deck_joints(nodes), *_rigid_regions(nodes, case, warn)])

    @cache
    def shared() -> list[Supports]:
        found = [constrain(nodes, case.supports, warn)] if case.supports else []
        return [replace(each, joints=joints) for each in found or _of_the_deck(nodes, case, warn)]

    if not case.load_cases:
        return shared()
    if case.supports and all(each.supports for each in case.load_cases):
        warn("supports is ignored: every load case has supports of its own, which replace it.")
    return [
        replace(constrain(nodes, each.supports, warn, ("load_cases", n, "supports")), joints=joints)
        if each.supports
        else shared()[0]
        for n, each in enumerate(case.load_cases)
    ]


def _of_the_deck(nodes: Nodes, case: Case, warn: Warn) -> list[Supports]:
    by_step = [step_supports(nodes, step) for step in deck_steps(nodes, "supports", warn)]
    held = sum(int(each.held.sum()) + len(each.all_equations) for each in by_step)
    if not nodes.comm.allreduce(held):
        raise EntryError(f"the deck has no *BOUNDARY either, so {NO_SUPPORTS}", "supports")
    if case.loads is None and case.load_cases is None:
        return by_step
    first, values = by_step[0], by_step[0].all_equations.values
    for other in by_step[1:]:
        if not first.holds_like(other, nodes) or nodes.comm.allreduce(
            int(
                np.any(other.values != first.values) or np.any(other.all_equations.values != values)
            )
        ):
            raise EntryError(
                "the deck's *BOUNDARY changes from step to step, so it isn't clear which holds "
                "under the case's loads; give the case its own supports too, or split the deck",
                *DECK,
            )
    return [first]


def _rigid_regions(nodes: Nodes, case: Case, warn: Warn) -> Iterator[Equations]:
    """A region that several load cases name is one body."""
    seen: set[bytes] = set()
    for entry, load in loaded_regions(case):
        if load.is_spread:
            continue
        is_member = selected_nodes(nodes, select(nodes.domain, load, entry, warn))
        if load.kind == "nodes":
            for corners, middle in nodes.between_vertices():
                is_member[middle] = is_member[corners].all(axis=1)
        members = NodeSet.of(nodes, is_member)
        if members.numbers.tobytes() not in seen:
            seen.add(members.numbers.tobytes())
            points = members.whole(nodes.points)
            translation, rotation = unknowns_of(
                _FIRST_REFERENCE_NODE + len(seen), range(6)
            ).reshape(2, 3)
            yield rigid_body(members.numbers, points, translation, rotation, points.mean(axis=0))


def load_cases_of(
    nodes: Nodes, case: Case, supports: Sequence[Supports], warn: Warn
) -> Iterator[AppliedCase]:
    """Yield the case's load cases, or else the steps of its deck."""

    @cache
    def inertia() -> Inertia:
        need = "an acceleration or a rotation"
        return Inertia(nodes, solid_densities(nodes.domain, case, need, warn))

    masses = point_masses(nodes, case, supports[0].joints, warn)
    for index, (name, weight, entry, loads) in enumerate(_load_cases_as_written(nodes, case, warn)):
        own = supports[index % len(supports)]
        loads = [_with_weight(on_nodes(nodes, load, own, name), masses, warn) for load in loads]
        loads = [replace(n, solid_weight=inertia().forces(n.body)) if n.body else n for n in loads]
        has_weight = any(load.body for load in loads)
        cells = inertia() if has_weight else None
        yield AppliedCase(name, weight, entry, loads, own, cells, masses or None)


def point_masses(nodes: Nodes, case: Case, joints: Equations, warn: Warn) -> PointMasses:
    """Return the case's masses, and then the deck's."""
    groups = []
    for entry, each in masses_in(case):
        motion, place = mean_motion(nodes, each, each.at, entry, warn)
        name = each.name or dotted(entry)
        groups.append(MassGroup(name, np.array([each.mass]), place[None], motion))
    return PointMasses(nodes, [*groups, *deck_masses(nodes, joints, warn)])


def _with_weight(load: AppliedLoad, masses: PointMasses, warn: Warn) -> AppliedLoad:
    """Add what a load's body forces do to the point masses."""
    masses = masses.of_the_case() if load.entry == DECK else masses
    if not (masses and load.body):
        return load
    if len(everywhere := [each for each in load.body if each.cells is None]) < len(load.body):
        warn(
            "A body force of the deck acts on only some of its elements, and so not on the case's "
            "masses. If it should, give the case its own loads."
        )
    return replace(load, forces=load.forces + masses.weight(everywhere))


def _load_cases_as_written(
    nodes: Nodes, case: Case, warn: Warn
) -> Iterator[tuple[str, float, Entry, list[AppliedLoad]]]:
    def applied(loads: Sequence[Load], *entry: str | int) -> list[AppliedLoad]:
        return [_applied(nodes, case, load, (*entry, n), warn) for n, load in enumerate(loads)]

    if case.load_cases is not None:
        for index, each in enumerate(case.load_cases):
            entry = "load_cases", index, "loads"
            yield each.name or "", each.weight, entry, applied(each.loads, *entry)
    elif case.loads is None and (steps := deck_steps(nodes, "loads", warn)):
        yield from ((s.name, s.weight, DECK, [step_load(nodes, s, warn)]) for s in steps)
    else:
        yield "loads", 1.0, ("loads",), applied(case.loads or [], "loads")


def _applied(nodes: Nodes, case: Case, load: Load, entry: Entry, warn: Warn) -> AppliedLoad:
    if not load.is_body_force:
        is_pointed = load.kind == "nodes" and load.spread != "rigid"
        return AppliedLoad(entry, nodal_forces(nodes, load, entry, warn), is_pointed)
    body = [BodyForce.uniform(load.acceleration)] if load.acceleration else []
    if spin := load.rotation:
        body.append(BodyForce.spinning(spin.speed, spin.axis, spin.center))
    is_pointed = any(each.kind == "nodes" and each.is_spread for each in case.masses or ())
    return AppliedLoad(entry, np.zeros_like(nodes.points), is_pointed, body=body)


def on_nodes(nodes: Nodes, load: AppliedLoad, supports: Supports, name: str) -> AppliedLoad:
    """Return a load with nodal forces in place of those on reference nodes."""
    if load.remote is None:
        return load
    unknowns, where = np.unique(load.remote[0], return_inverse=True)
    forces, left = load.forces, np.bincount(where.ravel(), load.remote[1].ravel(), len(unknowns))
    size = np.abs(left).max(initial=0)
    for equations in (supports.joints, supports.all_equations):
        carried, left = EquationMatrix(nodes, equations).carry(unknowns, left)
        forces = forces + carried
    if lost := int(np.count_nonzero(np.abs(left) > _UNCARRIED_LOAD * size)):
        raise EntryError(
            f"the deck's {name} has {lost} force(s) or moment(s) on nodes that belong to no solid "
            "element, or on rotations, which no joint passes to the part; remove that, or give "
            "the case its own loads",
            *load.entry,
        )
    return replace(load, forces=forces, remote=None)
