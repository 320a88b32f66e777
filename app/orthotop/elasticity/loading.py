"""The load cases of a part as they are solved, checked to have one answer. Collective."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import EntryError, Warn, dotted
from orthotop.base.parallel import largest
from orthotop.case.schema import Case
from orthotop.domain.bodies import find_bodies
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.applied import DECK, AppliedCase
from orthotop.elasticity.body_forces import BodyForce, Inertia
from orthotop.elasticity.conditions import load_cases_of, supports_of
from orthotop.elasticity.constraints import Constraints, constraints_of
from orthotop.elasticity.masses import PointMasses
from orthotop.elasticity.restraint import check_restraint
from orthotop.elasticity.rigid import split_off_rigid_motion
from orthotop.elasticity.supports import Supports

NO_EFFECT = 1e-10  # of a load's largest nodal force; a rigid region sums the round-off of many


@dataclass(frozen=True)
class Loading:
    """A load case as it is solved. The arrays are nodal, in N and mm.

    Attributes:
        forces: Without the cells' body forces, which depend on the design.
        rigid: The rigid motion in the prescribed displacements, at every node.
        prescribed: A displacement that meets the constraints, together with `rigid`.
        constraints: The same object in load cases that can share their matrix.
        masses: The part's point masses, if it has any. Their weight is among the `forces`.
    """

    name: str
    weight: float
    forces: Floats
    prescribed: Floats
    rigid: Floats
    supports: Supports
    constraints: Constraints
    has_point_loads: bool = False
    has_deck_forces: bool = False
    body: Sequence[BodyForce] = ()
    inertia: Inertia | None = None
    masses: PointMasses | None = None

    def all_forces(self, density: Floats | float = 1.0) -> Floats:
        """Return `forces` with the body forces, where this share of each cell is solid."""
        return (
            self.forces + self.inertia.forces(self.body, density) if self.inertia else self.forces
        )


def build_loadings(
    nodes: Nodes, case: Case, warn: Warn, is_one_body: bool = False
) -> list[Loading]:
    supports = supports_of(nodes, case, warn)
    return loadings_of(nodes, load_cases_of(nodes, case, supports, warn), warn, is_one_body)


def loadings_of(
    nodes: Nodes, applied: Iterable[AppliedCase], warn: Warn, is_one_body: bool = False
) -> list[Loading]:
    """Check that the supports hold the part and that the loads strain it.

    Args:
        is_one_body: Take the cells for one body, though they may not hang together.
    """
    load_cases = list(applied)
    solved = _constrained(nodes, [each.supports for each in load_cases], warn, is_one_body)
    loadings: list[Loading] = []
    for each in load_cases:
        constraints, rigid, prescribed = solved[each.supports]
        is_displaced = largest(np.abs(prescribed), nodes.comm) > 0
        try:
            _check_effect(nodes, each, constraints, is_displaced, warn)
        except EntryError:
            if each.entry != DECK or (each is load_cases[-1] and not loadings):
                raise
            warn(f"The deck's {each.name} doesn't strain the part, and is left out.")
            continue
        loadings.append(
            Loading(
                each.name,
                each.weight,
                sum((load.forces for load in each.loads), np.zeros_like(nodes.points)),
                prescribed,
                rigid,
                each.supports,
                constraints,
                any(load.is_pointed for load in each.loads),
                any(load.has_deck_forces for load in each.loads),
                [force for load in each.loads for force in load.body],
                each.inertia,
                each.masses,
            )
        )
    return loadings


def _constrained(
    nodes: Nodes, all_supports: Sequence[Supports], warn: Warn, is_one_body: bool
) -> dict[Supports, tuple[Constraints, Floats, Floats]]:
    """Return the constraints, the rigid motion and the rest of the prescribed displacements."""
    groups: list[list[Supports]] = []
    for supports in dict.fromkeys(all_supports):
        if alike := next((g for g in groups if g[0].holds_like(supports, nodes)), None):
            alike.append(supports)
        else:
            groups.append([supports])
    domain, solved = nodes.domain, {}
    is_one_body |= domain.origin.divisions is not None
    bodies = (np.zeros(domain.cells.owned, np.int64), 1) if is_one_body else find_bodies(domain)
    for alike in groups:
        constraints, displacements = constraints_of(nodes, alike)
        check_restraint(nodes, constraints, *bodies, alike[0].entry, warn)
        for supports, u in zip(alike, displacements, strict=True):
            solved[supports] = constraints, *split_off_rigid_motion(nodes, constraints, u)
    return solved


def _check_effect(
    nodes: Nodes, load_case: AppliedCase, constraints: Constraints, is_displaced: bool, warn: Warn
) -> None:
    """Refuse a load case that strains nothing, and warn of one load that has no effect."""

    def size(values: Floats | int) -> float:
        return max(0.0, largest(np.abs(values), nodes.comm))

    sizes = [size(load.on_solid) for load in load_case.loads]
    effects = [constraints.project_transpose(load.on_solid) for load in load_case.loads]
    absorbed = [
        load.entry
        for load, whole, effect in zip(load_case.loads, sizes, effects, strict=True)
        if whole > 0 and size(effect) <= NO_EFFECT * whole
    ]
    rigid = ", or the load cancels within a rigid region" if len(load_case.supports.joints) else ""
    if size(sum(effects)) <= NO_EFFECT * max(sizes, default=0) and not is_displaced:
        if absorbed:
            message = f"every loaded node is also held{rigid}, so nothing strains the part"
            raise EntryError(f"{message}; move the load or the support", *absorbed[0])
        is_empty = not sizes or load_case.entry == DECK
        cause = "there is no load" if is_empty else "these loads add up to zero"
        raise EntryError(f"{cause}, and no support strains the part; add a load", *load_case.entry)
    for where in absorbed:
        warn(
            f"{dotted(where)} has no effect: all its nodes are held{rigid}. Move it or the support."
        )
