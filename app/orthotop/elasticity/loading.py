"""The load cases of a part, checked to be ones that strain it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orthotop.arrays import Floats
from orthotop.case.conditions import Load
from orthotop.case.schema import Case
from orthotop.elasticity.loads import nodal_forces
from orthotop.elasticity.spaces import Nodes
from orthotop.elasticity.supports import Constraints
from orthotop.errors import Entry, EntryError, Warn, dotted
from orthotop.parallel import largest

ROUND_OFF = 1e-12


@dataclass(frozen=True)
class Loading:
    """One load case: its weight, and its nodal forces in N, shape (nodes, 3)."""

    weight: float
    forces: Floats


def build_loadings(
    nodes: Nodes, case: Case, constraints: Constraints, displaced: bool, warn: Warn
) -> list[Loading]:
    """Return the load cases of a case. Collective.

    Args:
        displaced: Whether the supports strain the part, which then needs no load.
    """
    written: list[tuple[Entry, float, Sequence[Load]]] = [(("loads",), 1.0, case.loads or [])]
    if case.load_cases is not None:
        written = [
            (("load_cases", index, "loads"), load_case.weight, load_case.loads)
            for index, load_case in enumerate(case.load_cases)
        ]
    return [
        Loading(weight, _combined(nodes, loads, entry, constraints, displaced, warn))
        for entry, weight, loads in written
    ]


def _combined(
    nodes: Nodes,
    loads: Sequence[Load],
    entry: Entry,
    constraints: Constraints,
    displaced: bool,
    warn: Warn,
) -> Floats:
    def largest_free(forces: Floats) -> float:
        return largest(np.abs(forces[~constraints.held]), nodes.comm)

    combined, scale, absorbed = np.zeros_like(nodes.points), 0.0, []
    for index, load in enumerate(loads):
        forces = nodal_forces(nodes, load, (*entry, index), warn)
        size = largest(np.abs(forces), nodes.comm)
        if size > 0 and largest_free(forces) <= ROUND_OFF * size:
            absorbed.append((*entry, index))
        combined += forces
        scale = max(scale, size)
    if largest_free(combined) <= ROUND_OFF * scale and not displaced:
        if absorbed:
            message = "every loaded node is also held, so nothing strains the part"
            raise EntryError(f"{message}; move the load or the support", *absorbed[0])
        cause = "these loads add up to zero" if loads else "there is no load"
        raise EntryError(f"{cause}, and no support strains the part; add a load", *entry)
    for where in absorbed:
        warn(f"{dotted(where)} has no effect: all its nodes are held. Move it or the support.")
    return combined
