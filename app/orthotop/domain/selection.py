"""What a region selects in a part."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats, LocalIndices, Mask, format_point
from orthotop.base.errors import Entry, EntryError, EntryErrors, Warn, dotted
from orthotop.case.conditions import Placed
from orthotop.case.places import places_in
from orthotop.case.regions import Disc, Plane, Region, Ring, Shape
from orthotop.case.schema import Case
from orthotop.domain.domain import Candidates, Domain
from orthotop.domain.groups import in_group
from orthotop.domain.shapes import Primitive, distance
from orthotop.domain.spaces import Nodes


@dataclass(frozen=True)
class Selection:
    """The vertices, boundary facets or cells that a region selects.

    Attributes:
        kind: 'nodes', 'surface' or 'cells'.
        local: Their indices on this rank, with ghosts.
        owned: Those that this rank owns.
        count: Their number on all ranks.
    """

    kind: str
    local: LocalIndices
    owned: LocalIndices
    count: int


def select(domain: Domain, placed: Placed, entry: Entry, warn: Warn) -> Selection:
    """Return what a support, a load or a kept region acts on. Collective.

    A region that selects nothing is refused. One shape of several that selects nothing gets a
    warning, since a missing foot or bolt is easy to overlook.
    """
    candidates: Candidates = getattr(domain, placed.kind)
    search = _Search(domain, placed.kind, warn)
    inside = search.region(placed.region, (*entry, placed.kind))
    owned = candidates.indices[: candidates.owned][inside[: candidates.owned]]
    count = domain.comm.allreduce(len(owned))
    if count == 0:
        where, why = search.misses[0] if search.misses else ((*entry, placed.kind), _CANCELLED)
        raise EntryError(
            f"selects nothing: {why}. The mesh spans {domain.extent}; "
            "move or widen the region, or refine the mesh",
            *where,
        )
    for where, why in search.misses:
        warn(f"{dotted(where)} selects nothing: {why}. Move or widen it, or refine the mesh.")
    return Selection(placed.kind, candidates.indices[inside], owned, count)


def selected_nodes(nodes: Nodes, selection: Selection) -> Mask:
    """Return the selected vertices, or every node of the selected facets or cells. Collective."""
    # A rank may share a node of a facet that it doesn't have.
    if selection.kind == "surface":
        return nodes.marked(nodes.of_facets(selection.owned))
    of_each = nodes.of_vertex if selection.kind == "nodes" else nodes.space.dofmap.list
    return nodes.marked(of_each[selection.local])


def faults_of(domain: Domain, places: Iterable[tuple[Entry, Placed]]) -> list[EntryError]:
    """Return what `select` has against each of these regions. Collective."""
    faults = []
    for entry, placed in places:
        try:
            select(domain, placed, entry, lambda _: None)
        except EntryError as fault:
            faults.append(fault)
    return faults


@contextmanager
def listing_empty_regions(domain: Domain, case: Case) -> Iterator[None]:
    """Add all the regions that select nothing to a fault that comes up. Collective."""
    try:
        yield
    except EntryError as fault:
        if others := faults_of(domain, places_in(case)):
            raise EntryErrors(fault, *others) from None
        raise


_MEMBERS = {
    "nodes": "corner of a volume cell",
    "surface": "whole facet on the boundary",
    "cells": "node of a volume cell",
}
_CANCELLED = "'all' or 'not' leaves nothing of what its shapes select"


class _Search:
    """Walks through a region, and notes each shape that selects nothing on any rank."""

    def __init__(self, domain: Domain, kind: str, warn: Warn) -> None:
        self._domain, self._kind, self._warn = domain, kind, warn
        self._candidates: Candidates = getattr(domain, kind)
        self.misses: list[tuple[Entry, str]] = []

    def region(self, region: Region, entry: Entry) -> Mask:
        if isinstance(region, list):
            return np.asarray(np.any(self._each(region, entry), axis=0))
        if region.all is not None:
            return np.asarray(np.all(self._each(region.all, (*entry, "all")), axis=0))
        if region.not_ is not None:
            return ~self.region(region.not_, (*entry, "not"))
        if isinstance(region.group, list):
            each = [self._group(name, (*entry, "group", n)) for n, name in enumerate(region.group)]
            return np.asarray(np.any(each, axis=0))
        if region.group is not None:
            return self._group(region.group, (*entry, "group"))
        key = region.the_one_of(*Shape.model_fields)
        return self._primitive(getattr(region, key), (*entry, key))

    def _each(self, regions: list[Region], entry: Entry) -> list[Mask]:
        return [self.region(region, (*entry, n)) for n, region in enumerate(regions)]

    def _group(self, name: str, entry: Entry) -> Mask:
        inside = in_group(self._domain, self._kind, name, entry, self._warn)
        if not self._domain.comm.allreduce(bool(inside.any()), MPI.LOR):
            self.misses.append((entry, f"group '{name}' has no {_MEMBERS[self._kind]}"))
        return inside

    def _primitive(self, shape: Primitive, entry: Entry) -> Mask:
        gaps = distance(shape, self._candidates.points)
        if self._kind != "cells" and (true := self._domain.true_surface):
            places = true.feet if self._kind == "surface" else true.places
            gaps = np.minimum(gaps, distance(shape, places))
        inside = gaps <= self._domain.tolerance
        if not self._domain.comm.allreduce(bool(inside.any()), MPI.LOR):
            why = self._nearest(self._candidates, gaps)
            if (nodes := self._domain.nodes) is not self._candidates:
                why += f", and {self._nearest(nodes, distance(shape, nodes.points))}"
            if self._kind == "cells" and isinstance(shape, Plane | Disc | Ring):
                why += "; a flat shape holds no cell, but a box or a cylinder does"
            self.misses.append((entry, why))
        return inside

    def _nearest(self, candidates: Candidates, gaps: Floats) -> str:
        ties = np.flatnonzero(gaps == gaps.min(initial=np.inf))
        own = min(((gaps[n], tuple(candidates.points[n])) for n in ties), default=(np.inf, ()))
        gap, point = self._domain.comm.allreduce(own, MPI.MIN)
        return f"the nearest {candidates.noun}, at {format_point(point)}, is {gap:.3g} mm away"
