"""A case's limits, spelled out for each load case."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from orthotop.base.arrays import Floats, Mask, format_point
from orthotop.base.errors import Entry, EntryError, Warn, dotted
from orthotop.base.vectors import unit
from orthotop.case.limits import DisplacementLimit, Limits
from orthotop.case.places import Place
from orthotop.case.schema import limits_of, part_kind
from orthotop.domain.selection import select
from orthotop.optimization.problem import Problem

Kind = Literal["safety_factor", "buckling_factor", "displacement"]


@dataclass(frozen=True)
class Constraint:
    """One limit in one load case.

    Attributes:
        entry: Where the case gives it.
        column: Its name in history.csv, which it shares with the same limit in other load cases.
        limit: The least factor, or the largest displacement in mm.
        nodes: Those of its region on this rank, or None for the whole part.
        places: Those of all ranks, in mm.
        direction: A unit vector, if only that component counts.
    """

    kind: Kind
    entry: Entry
    column: str
    load_case: int
    limit: float
    nodes: Mask | None = None
    places: Floats | None = None
    direction: Floats | None = None

    def utilisation(self, value: float) -> float:
        """Return the share of the limit that a factor or a displacement uses; over 1 misses it."""
        return value / self.limit if self.kind == "displacement" else self.limit / value

    def value(self, utilisation: float) -> float:
        """The inverse of `utilisation`."""
        return (
            utilisation * self.limit
            if self.kind == "displacement"
            else self.limit / max(utilisation, 1e-12)
        )

    @property
    def subject(self) -> str:
        """What it limits, in words."""
        along = "" if self.direction is None else f" along {_named(self.direction)}"
        region = "" if self.nodes is None else f" of the region of {dotted(self.entry)}"
        return f"{self.kind.replace('_', ' ')}{along}{region}"


@dataclass(frozen=True)
class CheckedUtilisation:
    """The utilisation of a constraint in a checked part: its peak, and values at some points."""

    peak: float
    points: Floats | None = None
    values: Floats | None = None


def constraints_of(problem: Problem, warn: Warn) -> list[Constraint]:
    """Return what a case asks of its part, or nothing if it makes none. Collective.

    Walls must not buckle: they keep the safety factor against that too, or else a factor of 1.
    """
    given = dict(limits_of(problem.case)) if part_kind(problem.case) else {}
    demands, places = [], {}
    for index in range(len(problem.model.loadings) if given else 0):
        entries = [("optimizer", "limits"), ("load_cases", index, "limits")]
        own = [(entry, given[entry]) for entry in entries if entry in given]
        factors = [(entry, each.safety_factor) for entry, each in own if each.safety_factor]
        for entry, factor in factors[-1:]:
            where = (*entry, "safety_factor")
            demands.append(Constraint("safety_factor", where, _column(where), index, factor))
        if part_kind(problem.case) == "walls":
            entry, factor = factors[-1] if factors else (next(iter(given)), 1.0)
            where = (*entry, "safety_factor") if factors else entry
            column = _column((*(entry if factors else entries[0]), "buckling_factor"))
            column += "_of_1" * (not factors and any(n.safety_factor for n in given.values()))
            demands.append(Constraint("buckling_factor", where, column, index, factor))
        for where, limit in _displacements(own):
            if where not in places:
                places[where] = _region(problem, limit, where, warn)
            direction = unit(limit.direction) if limit.direction else None
            figures = index, limit.max, *places[where], direction
            demands.append(Constraint("displacement", where, _column(where), *figures))
    return demands


def _displacements(own: list[tuple[Entry, Limits]]) -> Iterator[tuple[Entry, DisplacementLimit]]:
    for level, (entry, limits) in enumerate(own):
        later = [each.subject for _, more in own[level + 1 :] for each in more.displacement or ()]
        for number, limit in enumerate(limits.displacement or ()):
            if limit.subject not in later:
                yield (*entry, "displacement", number), limit


def _column(entry: Entry) -> str:
    """Return such as safety_factor, displacement_2 or case3_displacement."""
    owner = f"case{int(entry[1]) + 1}_" if entry[0] == "load_cases" else ""
    kind, *number = entry[entry.index("limits") + 1 :]
    return f"{owner}{kind}" + "".join(f"_{int(n) + 1}" for n in number if n)


def _region(
    problem: Problem, limit: DisplacementLimit, entry: Entry, warn: Warn
) -> tuple[Mask | None, Floats | None]:
    if not limit.given("nodes", "surface"):
        return None, None
    domain, nodes = problem.domain, problem.model.nodes
    place = Place.model_construct(nodes=limit.nodes, surface=limit.surface)
    selection = select(domain, place, entry, warn)
    if limit.surface is not None:
        chosen = nodes.marked(nodes.of_facets(selection.owned))
    else:
        chosen = nodes.marked(nodes.of_vertex[selection.local])
        inside = chosen & ~nodes.marked(nodes.of_facets(domain.surface.indices))
        if domain.comm.allreduce(int(inside.any())):
            raise EntryError(
                "selects nodes inside the design space, and a part's displacement is read on its "
                "faces; select nodes on the boundary, or a 'surface'",
                *(*entry, "nodes"),
            )
    own = nodes.points[: nodes.owned][chosen[: nodes.owned]]
    return chosen, np.concatenate(domain.comm.allgather(own))


def _named(direction: Floats) -> str:
    axes = np.flatnonzero(direction)
    return "xyz"[axes[0]] if len(axes) == 1 else format_point(direction.round(3))
