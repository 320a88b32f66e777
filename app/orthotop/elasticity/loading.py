"""The supports and the load cases of a part, from its case or else from its deck."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.errors import Entry, EntryError, Warn, dotted
from orthotop.base.parallel import largest
from orthotop.case.conditions import Load
from orthotop.case.schema import NO_SUPPORTS, Case
from orthotop.domain.bodies import find_bodies
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.from_deck import deck_steps, step_constraints, step_forces
from orthotop.elasticity.loads import nodal_forces
from orthotop.elasticity.restraint import check_restraint
from orthotop.elasticity.rigid import ROUND_OFF, split_off_rigid_motion
from orthotop.elasticity.supports import Constraints, constrain

FEW_NODES = 3
"""A deck spreads a surface load over many nodes. On this few, it means point loads."""


@dataclass(frozen=True)
class AppliedLoad:
    """The nodal forces in N of one entry of the case, or of one step of the deck."""

    entry: Entry
    forces: Floats
    is_pointed: bool
    has_deck_forces: bool = False


@dataclass(frozen=True)
class AppliedCase:
    """A load case as it is written."""

    name: str
    weight: float
    entry: Entry
    loads: Sequence[AppliedLoad]


@dataclass(frozen=True)
class Loading:
    """A load case as it is solved. The arrays are nodal, in N and mm.

    Attributes:
        rigid: The rigid motion in the prescribed displacements, at every node.
        prescribed: The rest of them, and zero where nothing is held.
    """

    name: str
    weight: float
    forces: Floats
    prescribed: Floats
    rigid: Floats
    has_point_loads: bool = False
    has_deck_forces: bool = False


def build_loadings(nodes: Nodes, case: Case, warn: Warn) -> tuple[Mask, list[Loading]]:
    """Return the held components and the load cases, checked to have one answer. Collective."""
    constraints = supports_of(nodes, case, warn)
    return constraints[0].held, loadings_of(
        nodes, constraints, load_cases_of(nodes, case, warn), warn
    )


def loadings_of(
    nodes: Nodes, constraints: Sequence[Constraints], applied: Iterable[AppliedCase], warn: Warn
) -> list[Loading]:
    """Check that the supports hold the part and that the loads strain it. Collective."""
    held, domain = constraints[0].held, nodes.domain
    is_box = domain.origin.divisions is not None
    bodies = (np.zeros(domain.cells.owned, np.int64), 1) if is_box else find_bodies(domain)
    check_restraint(nodes, held, *bodies, warn)
    load_cases = list(applied)
    loadings: list[Loading] = []
    for index, load_case in enumerate(load_cases):
        rigid, prescribed = split_off_rigid_motion(
            nodes, held, constraints[index % len(constraints)].values
        )
        forces = sum((load.forces for load in load_case.loads), np.zeros_like(nodes.points))
        is_displaced = largest(np.abs(prescribed), nodes.comm) > 0
        try:
            _check_effect(nodes, load_case, forces, held, is_displaced, warn)
        except EntryError:
            if load_case.entry != _DECK or (index == len(load_cases) - 1 and not loadings):
                raise
            warn(f"The deck's {load_case.name} doesn't strain the part, and is left out.")
            continue
        kinds = (
            any(load.is_pointed for load in load_case.loads),
            any(load.has_deck_forces for load in load_case.loads),
        )
        loadings.append(
            Loading(load_case.name, load_case.weight, forces, prescribed, rigid, *kinds)
        )
    return loadings


def supports_of(nodes: Nodes, case: Case, warn: Warn) -> list[Constraints]:
    """Return one set of constraints, or one for each step, which then hold the same nodes."""
    if case.supports:
        return [constrain(nodes, case.supports, warn)]
    by_step = [step_constraints(nodes, step) for step in deck_steps(nodes, "supports", warn)]
    if not by_step or not nodes.comm.allreduce(sum(int(each.held.sum()) for each in by_step)):
        raise EntryError(f"the deck has no *BOUNDARY either, so {NO_SUPPORTS}", "supports")
    uses_steps = case.loads is None and case.load_cases is None
    for other in by_step[1:]:
        moved = np.any(other.values != by_step[0].values) and not uses_steps
        if nodes.comm.allreduce(int(moved or np.any(other.held != by_step[0].held))):
            raise EntryError(
                "the deck's *BOUNDARY changes from step to step, and all load cases share their "
                "supports; give the case its own, or split the deck",
                "mesh",
                "file",
            )
    return by_step


_DECK = ("mesh", "file")
_ON_CORNERS = (
    "On quadratic elements, the deck's *CLOAD stays on the corners, where it acts as point loads "
    "and raises the compliance. If it stands for a spread load, give the case a 'surface' load."
)


def load_cases_of(nodes: Nodes, case: Case, warn: Warn) -> Iterator[AppliedCase]:
    """Yield the case's load cases, or else the steps of its deck. Collective."""

    def applied(loads: Sequence[Load], *entry: str | int) -> list[AppliedLoad]:
        return [
            AppliedLoad(
                (*entry, n), nodal_forces(nodes, load, (*entry, n), warn), load.kind == "nodes"
            )
            for n, load in enumerate(loads)
        ]

    if case.load_cases is not None:
        for index, each in enumerate(case.load_cases):
            entry = "load_cases", index, "loads"
            yield AppliedCase(each.name or "", each.weight, entry, applied(each.loads, *entry))
    elif case.loads is None and (steps := deck_steps(nodes, "loads", warn)):
        for step in steps:
            loaded = np.unique(
                np.concatenate([table.rows[table.values != 0] for table in step.forces])
            )
            count = nodes.comm.allreduce(len(loaded))
            if count > FEW_NODES and nodes.domain.displacement_kind != nodes.domain.kind:
                warn(_ON_CORNERS)
            forces = step_forces(nodes, step, warn)
            load = AppliedLoad(_DECK, forces, 0 < count <= FEW_NODES, count > FEW_NODES)
            yield AppliedCase(step.name, 1.0, _DECK, [load])
    else:
        yield AppliedCase("loads", 1.0, ("loads",), applied(case.loads or [], "loads"))


def _check_effect(
    nodes: Nodes, load_case: AppliedCase, forces: Floats, held: Mask, is_displaced: bool, warn: Warn
) -> None:
    """Refuse a load case that strains nothing, and warn of one load that has no effect."""

    def size(values: Floats) -> float:
        return max(0.0, largest(np.abs(values), nodes.comm))

    sizes = [size(load.forces) for load in load_case.loads]
    absorbed = [
        load.entry
        for load, whole in zip(load_case.loads, sizes, strict=True)
        if whole > 0 and size(load.forces[~held]) <= ROUND_OFF * whole
    ]
    if size(forces[~held]) <= ROUND_OFF * max(sizes, default=0) and not is_displaced:
        if absorbed:
            message = "every loaded node is also held, so nothing strains the part"
            raise EntryError(f"{message}; move the load or the support", *absorbed[0])
        is_empty = not sizes or load_case.entry == _DECK
        cause = "there is no load" if is_empty else "these loads add up to zero"
        raise EntryError(f"{cause}, and no support strains the part; add a load", *load_case.entry)
    for where in absorbed:
        warn(f"{dotted(where)} has no effect: all its nodes are held. Move it or the support.")
