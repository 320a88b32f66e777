"""The constraints of a case: its limits, spelled out for each load case."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orthotop.base.arrays import Floats, Mask, format_point
from orthotop.base.errors import Entry, EntryError, Warn
from orthotop.base.vectors import unit
from orthotop.case.limits import DisplacementLimit, Limits
from orthotop.case.methods import PARTS
from orthotop.case.places import Place
from orthotop.case.regions import names_of
from orthotop.case.schema import Case, limits_of, part_kind
from orthotop.domain.selection import select
from orthotop.optimization.problem import Problem


@dataclass(frozen=True)
class Constraint:
    """One limit in one load case.

    Attributes:
        kind: Its response, by the name in `tables.RESPONSES`.
        entry: Where the case gives it.
        column: Its name in history.csv, which it shares with the same limit in other load cases.
        limit: The least factor, or the largest displacement in mm.
        is_maximum: Whether `limit` is an upper bound.
        nodes: Those of its region on this rank, or None for the whole part.
        places: Those of all ranks, in mm.
        direction: A unit vector, if only that component counts.
        region: What the user calls its place, such as "of 'tip'" or "at face 18".
        shapes_design: False if the design doesn't know of it, and only its part is judged by it.
        scaling, power: Of its p-norm: a factor on each cell's utilisation, and p.
    """

    kind: str
    entry: Entry
    column: str
    load_case: int
    limit: float
    is_maximum: bool = False
    nodes: Mask | None = None
    places: Floats | None = None
    direction: Floats | None = None
    region: str = ""
    shapes_design: bool = True
    scaling: Floats | float = 1.0
    power: float = 8.0

    def utilisation(self, value: float) -> float:
        """Return the share of the limit that a factor or a displacement uses; over 1 misses it."""
        return value / self.limit if self.is_maximum else self.limit / value

    def value(self, utilisation: float) -> float:
        """The inverse of `utilisation`."""
        return utilisation * self.limit if self.is_maximum else self.limit / max(utilisation, 1e-12)

    @property
    def subject(self) -> str:
        """What it limits, in words."""
        along = "" if self.direction is None else f" along {_named(self.direction)}"
        return f"{self.kind.replace('_', ' ')}{along} {self.region}".rstrip()


@dataclass(frozen=True)
class CheckedUtilisation:
    """The utilisation of a constraint in a checked part: its peak, and values at some points."""

    peak: float
    points: Floats | None = None
    values: Floats | None = None


def constraints_of(problem: Problem, warn: Warn) -> list[Constraint]:
    """Return what a case asks of its part, or nothing if it makes none. Collective.

    A kind of part may imply more: those keep the safety factor too, or else a factor of 1.
    """
    if (part := part_kind(problem.case)) is None:
        return []
    given = dict(limits_of(problem.case))
    constraints, places = [], {}
    for index in range(len(problem.model.loadings) if given else 0):
        entries = [("optimizer", "limits"), ("load_cases", index, "limits")]
        own = [(entry, given[entry]) for entry in entries if entry in given]
        minima = {k: (e, v) for e, each in own for k, v in each if isinstance(v, int | float)}
        for kind, (entry, least) in minima.items():
            where = (*entry, kind)
            constraints.append(Constraint(kind, where, _column(where), index, least))
        safety = minima.get("safety_factor")
        for kind in PARTS[part].implied_limits:
            entry, factor = safety or (entries[0], 1.0)
            where = (*entry, "safety_factor") if safety else next(iter(given))
            column = _column((*entry, kind))
            column += "_of_1" * (not safety and any(n.safety_factor for n in given.values()))
            constraints.append(Constraint(kind, where, column, index, factor))
        for where, limit in _displacements(own):
            if where not in places:
                places[where] = _region(problem, limit, where, warn)
            direction = unit(limit.direction) if limit.direction else None
            figures = index, limit.max, True, *places[where], direction
            region = _region_name(problem.case, limit, places[where][1])
            constraints.append(Constraint("displacement", where, _column(where), *figures, region))
    return constraints


def with_checked(constraints: Sequence[Constraint], case: Case) -> list[Constraint]:
    """Add the factors that a safety factor holds for too, though no design knows of them."""
    part = part_kind(case)
    return [*constraints] + [
        replace(each, kind=kind, column=each.column.replace(each.kind, kind), shapes_design=False)
        for kind in (PARTS[part].checked_limits if part else ())
        for each in constraints
        if each.kind == "safety_factor"
    ]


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


def _region_name(case: Case, limit: DisplacementLimit, places: Floats | None) -> str:
    """Prefer the user's names: of the limit, of a support on the same region, or of its groups."""
    region = limit.surface or limit.nodes
    supports = [
        *(case.supports or ()),
        *(s for n in case.load_cases or () for s in n.supports or ()),
    ]
    names = [limit.name, *(each.name for each in supports if each.region == region)]
    if name := next(filter(None, names), None):
        return f"of {name!r}"
    if region is None or places is None or not len(places):
        return ""
    if not isinstance(region, list) and (groups := names_of(region)):
        noun = ("face" if case.mesh.is_cad else "group") + "s" * (len(groups) > 1)
        return f"of {noun} {', '.join(n if n.isdigit() else repr(n) for n in groups)}"
    return f"around {format_point(((places.min(axis=0) + places.max(axis=0)) / 2).round(1))} mm"


def _named(direction: Floats) -> str:
    axes = np.flatnonzero(direction)
    return "xyz"[axes[0]] if len(axes) == 1 else format_point(direction.round(3))
