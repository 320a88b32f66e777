"""What a region selects in a part."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats, LocalIndices, Mask, format_point
from orthotop.base.errors import Entry, EntryError, EntryErrors, Warn, dotted
from orthotop.base.parallel import largest
from orthotop.case.conditions import Load, Placed, PointMass, Support
from orthotop.case.places import places_in
from orthotop.case.regions import Disc, Plane, Region, Ring, Shape, leaves_of
from orthotop.case.schema import Case
from orthotop.domain.boundary import Boundary
from orthotop.domain.coverage import Coverage, area_of, coverage_of
from orthotop.domain.domain import Candidates, Domain
from orthotop.domain.groups import in_group
from orthotop.domain.spaces import Nodes
from orthotop.geometry.shapes import distance, primitive_of

AREA_GAP = 0.05
"""Whole facets stand for a shape if their area is within this share of its own."""

WIDE_AREA_GAP = 0.125
"""The same on a box or a mesh file, except for a pressure, which is in proportion to its area. A
disc that is five facets across comes no nearer."""


@dataclass(frozen=True)
class Selection:
    """The vertices, boundary facets or cells that a region selects.

    Attributes:
        kind: 'nodes', 'surface' or 'cells'.
        local: Their indices on this rank, with ghosts.
        owned: Those that this rank owns.
        count: Their number on all ranks.
        exact: What a surface's shapes cover, if that isn't just these facets.
        is_clipped: Whether this is a load that acts on `exact`, rather than on the whole facets.
    """

    kind: str
    local: LocalIndices
    owned: LocalIndices
    count: int
    exact: Coverage | None = None
    is_clipped: bool = False

    def coverage(self, domain: Domain) -> Coverage:
        """Return the part of the boundary that is acted on, for a surface. Collective."""
        if self.exact and self.is_clipped:
            return self.exact
        boundary = self.exact.boundary if self.exact else Boundary(domain)
        return Coverage(boundary, np.isin(domain.surface.indices, self.owned).astype(float))


def select(domain: Domain, placed: Placed, entry: Entry, warn: Warn) -> Selection:
    """Return what a support, a load or a kept region acts on. Collective.

    A region that selects nothing is refused. One shape of several that selects nothing gets a
    warning, since a missing foot or bolt is easy to overlook.
    """
    candidates: Candidates = getattr(domain, placed.kind)
    search = _Search(domain, placed.kind, warn)
    inside = search.selected(placed.region, (*entry, placed.kind))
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
    selection = Selection(placed.kind, candidates.indices[inside], owned, count)
    if placed.kind != "surface" or all(leaf.group for leaf in leaves_of(placed.region)):
        return selection
    exact = coverage_of(domain, search.boundary, placed.region)
    if not domain.comm.allreduce(bool(np.any(exact.shares != inside)), MPI.LOR):
        return selection
    selection = _reconciled(domain, placed, replace(selection, exact=exact), entry, warn)
    for where, touched in () if selection.is_clipped else search.small:
        if not search.anywhere(touched & inside):
            warn(f"{dotted(where)} is smaller than the facets, and is left out. Refine the mesh.")
    return selection


def _reconciled(
    domain: Domain, placed: Placed, selection: Selection, entry: Entry, warn: Warn
) -> Selection:
    """Clip a load's facets to its shapes. Say so where that can't be done and the area is off."""
    assert selection.exact is not None
    true_area, area = (area_of(domain, c) for c in (selection.exact, selection.coverage(domain)))
    is_cad = bool(domain.origin.faces)
    is_pressure = isinstance(placed, Load) and placed.pressure is not None
    gap = AREA_GAP if is_cad or is_pressure else WIDE_AREA_GAP
    is_off = abs(area - true_area) > gap * true_area
    if placed.is_spread and true_area > 0:
        return replace(selection, is_clipped=is_cad or is_off)
    if is_off and isinstance(placed, Load | PointMass | Support):
        remedy = "lower mesh.size, or make it a face in CAD" if is_cad else "refine the mesh"
        warn(
            f"{dotted(entry)} acts on whole facets with an area of {area:.4g} mm², but its shape "
            + (
                f"covers {true_area:.4g} mm² ({area / true_area - 1:+.0%}), so the stiffness "
                f"there is off. If that matters, {remedy}."
                if true_area
                else "only meets their centroids, and covers no area. Widen it, or use a group."
            )
        )
    return selection if true_area else replace(selection, exact=None)


def selected_nodes(nodes: Nodes, selection: Selection) -> Mask:
    """Return the selected vertices, or every node of the selected facets or cells. Collective."""
    # A rank may share a node of a facet that it doesn't have.
    if selection.kind == "surface":
        return nodes.marked(nodes.of_facets(selection.owned))
    of_each = nodes.of_vertex if selection.kind == "nodes" else nodes.space.dofmap.list
    return nodes.marked(of_each[selection.local])


def nodes_acted_on(nodes: Nodes, selection: Selection) -> Mask:
    """As `selected_nodes`, with every facet that a clipped surface has a part of. Collective."""
    if selection.exact and selection.is_clipped:
        return nodes.marked(
            nodes.of_facets(nodes.domain.surface.indices[selection.exact.shares > 0])
        )
    return selected_nodes(nodes, selection)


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
    """Walks through a region.

    Attributes:
        misses: The shapes that select nothing on any rank, and why.
        small: Those that lie between the facets' centroids, and the facets that they touch.
    """

    def __init__(self, domain: Domain, kind: str, warn: Warn) -> None:
        self._domain, self._kind, self._warn = domain, kind, warn
        self._candidates: Candidates = getattr(domain, kind)
        self.misses: list[tuple[Entry, str]] = []
        self.small: list[tuple[Entry, Mask]] = []

    @cached_property
    def boundary(self) -> Boundary:
        return Boundary(self._domain)

    def selected(self, region: Region, entry: Entry) -> Mask:
        """Go by the centroids, but give a surface that lies between them its fullest facets."""
        if isinstance(region, list):
            each = [self.selected(member, (*entry, n)) for n, member in enumerate(region)]
            return np.asarray(np.any(each, axis=0))
        inside = self.region(region, entry)
        if self.anywhere(inside):
            return inside
        shares = self._shares(region)
        return np.asarray(shares > largest(shares, self._domain.comm) / 3)

    def _shares(self, region: Region) -> Floats:
        if self._kind != "surface":
            return np.zeros(len(self._candidates.indices))
        return coverage_of(self._domain, self.boundary, region).shares

    def anywhere(self, chosen: Mask) -> bool:
        return bool(self._domain.comm.allreduce(bool(chosen.any()), MPI.LOR))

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
        return self._primitive(region, (*entry, key))

    def _each(self, regions: list[Region], entry: Entry) -> list[Mask]:
        return [self.region(region, (*entry, n)) for n, region in enumerate(regions)]

    def _group(self, name: str, entry: Entry) -> Mask:
        inside = in_group(self._domain, self._kind, name, entry, self._warn)
        if not self.anywhere(inside):
            self.misses.append((entry, f"group '{name}' has no {_MEMBERS[self._kind]}"))
        return inside

    def _primitive(self, leaf: Shape, entry: Entry) -> Mask:
        shape = primitive_of(leaf)
        gaps = distance(shape, self._candidates.points)
        if self._kind != "cells" and (true := self._domain.true_surface):
            places = true.feet if self._kind == "surface" else true.places
            gaps = np.minimum(gaps, distance(shape, places))
        inside = gaps <= self._domain.tolerance
        if self.anywhere(inside):
            return inside
        if self.anywhere(touched := self._shares(leaf) > 0):
            self.small.append((entry, touched))
        else:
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
