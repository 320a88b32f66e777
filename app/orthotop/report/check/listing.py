"""The lines that `check` prints. Every function is collective."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from orthotop.base.arrays import Floats, Mask, format_point
from orthotop.base.errors import Entry, EntryError, Warn, dotted
from orthotop.base.parallel import total
from orthotop.case.budget import MassBudget, as_given
from orthotop.case.conditions import Keep, Load, Placed, PointMass, Support
from orthotop.case.mesh import Mesh
from orthotop.case.methods import METHODS
from orthotop.case.places import places_in
from orthotop.case.schema import Case
from orthotop.case.units import GRAM
from orthotop.case.values import AXES
from orthotop.domain.boundary import Boundary
from orthotop.domain.coverage import Coverage, area_of
from orthotop.domain.domain import Candidates, Domain
from orthotop.domain.faces import MAX_GROUPS, Face
from orthotop.domain.groups import NOUNS
from orthotop.domain.selection import Selection, select
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.applied import AppliedCase
from orthotop.elasticity.keeping import solid_densities
from orthotop.elasticity.loads import resultant
from orthotop.elasticity.masses import PointMasses
from orthotop.elasticity.supports import DECK_SUPPORTS, Supports
from orthotop.geometry.meshes.volume_mesh import Group


def about_mesh(nodes: Nodes, settings: Mesh) -> Iterator[str]:
    domain, kind = nodes.domain, nodes.domain.kind
    shapes = "tetrahedra" if kind.shape == "tetrahedron" else "hexahedra"
    sized = f", meshed at size {settings.size:g} mm" if settings.is_cad else ""
    yield f"{domain.cell_count:,} cells: {shapes} of {kind.nodes} nodes{sized}"
    yield f"{3 * nodes.count:,} degrees of freedom at order {settings.order}"
    yield f"extent {domain.extent}"
    yield f"volume {domain.volume():.6g} mm³"


def faces(domain: Domain, found: Sequence[Face], kinds: Sequence[str]) -> Iterator[str]:
    """Yield a line for each group of facets. Only rank 0 needs their `kinds`."""
    boundary = Boundary(domain)
    sizes = [_surface(domain, Coverage(boundary, face.facets.astype(float))) for face in found]
    width = max((len(_label(face.group)) for face in found), default=0)
    size_width = max(map(len, sizes), default=0)
    for face, size, kind in zip(found, sizes, kinds, strict=False):
        place = size or "inside the part"
        yield f"{_label(face.group):{width}}  {place:{size_width}}  {kind}".rstrip()
    if len(found) == MAX_GROUPS:
        yield f"(only the first {MAX_GROUPS} are listed)"


def other_groups(domain: Domain) -> Iterator[str]:
    groups = [group for group in domain.origin.groups if group.dimension != 2]
    width = max((len(_label(group)) for group in groups[:MAX_GROUPS]), default=0)
    for group in groups[:MAX_GROUPS]:
        own = len(group.members if group.dimension == 3 else np.unique(group.members))
        yield f"{_label(group):{width}}  {domain.comm.allreduce(own):,} {NOUNS[group.dimension]}"
    if len(groups) > MAX_GROUPS:
        yield f"(and {len(groups) - MAX_GROUPS:,} more)"


def regions(domain: Domain, case: Case, warn: Warn) -> Iterator[str]:
    places = dict(places_in(case))
    width = max((len(dotted(entry)) for entry in places), default=0)
    for entry, place in places.items():
        owner = _at(case, entry)
        selection = select(domain, owner if isinstance(owner, Placed) else place, entry, warn)
        yield f"{dotted(entry):{width}}  {_selected(domain, selection)}{_how(owner)}"


def _selected(domain: Domain, selection: Selection) -> str:
    if selection.kind == "surface":
        size = _surface(domain, selection.coverage(domain))
        if selection.is_clipped:
            return f"parts of {size}"
        exact = selection.exact and f"; its shape has {area_of(domain, selection.exact):.5g} mm²"
        return size + (exact or "")
    candidates: Candidates = getattr(domain, selection.kind)
    inside = np.isin(candidates.indices, selection.owned)
    if selection.kind == "nodes":
        return _size(domain, candidates.points[inside], np.ones(inside.sum()), "nodes", "")
    volumes = np.abs(domain.signed_volumes[inside])
    return _size(domain, candidates.points[inside], volumes, "cells", "mm³")


def _at(case: Case, entry: Entry) -> object:
    found: Any = case
    for key in entry:
        found = found[key] if isinstance(key, int) else getattr(found, key)
    return found


def _how(placed: object) -> str:
    """Return what is particular about a support, a load, a mass or a kept region."""
    words: list[object] = []
    if isinstance(placed, Support):
        words = [placed.name and f"'{_printable(placed.name)}'", placed.slide and "slides"]
        words += [
            placed.pivot and "pivots",
            placed.link and f"a link along {format_point(placed.link)}",
        ]
    elif isinstance(placed, PointMass):
        words = [placed.name and f"'{_printable(placed.name)}'", placed.spread]
    elif isinstance(placed, Load):
        words = [placed.spread, placed.at and f"acts at {format_point(placed.at)}"]
    elif isinstance(placed, Keep):
        layer = placed.thickness is not None and f"a layer of {placed.thickness:g} mm"
        words = [layer, placed.material and "another material"]
    return "".join(f"; {word}" for word in words if word)


def material(domain: Domain, case: Case, kept: Mapping[str, Mask]) -> Iterator[str]:
    """Yield the mass of the solid part, the budget, and the volume that each entry keeps."""
    volumes, budget = np.abs(domain.signed_volumes), case.optimizer.budget
    whole = domain.volume()
    with suppress(EntryError):  # a density is missing
        mass = total(volumes @ solid_densities(domain, case, "", lambda _: None), domain.comm)
        yield f"mass {mass / GRAM:.4g} g when solid"
    if budget is not None and METHODS[case.optimizer.method].budgeted:
        given = f" ({as_given(budget)})" if isinstance(budget, MassBudget) else ""
        yield f"budget {100 * budget:.3g}% of the volume{given}"
    for name, cells in kept.items():
        count, volume = total([cells.sum(), volumes[cells].sum()], domain.comm)
        yield f"{name} keeps {count:,.0f} cells, {100 * volume / whole:.3g}% of the volume"


def supports(nodes: Nodes, all_supports: Sequence[Supports]) -> Iterator[str]:
    """Yield what each different set of supports holds."""
    different = list(dict.fromkeys(all_supports))
    for index, each in enumerate(different):
        is_step = len(different) > 1 and DECK_SUPPORTS in each.names
        label = f"step {index + 1}" if is_step else dotted(each.entry)
        counts = total(each.held[: nodes.owned].sum(axis=0), nodes.comm)
        yield (
            (f"{label}: " if len(different) > 1 else "")
            + "nodes held: "
            + ", ".join(f"{n:,.0f} in {axis}" for axis, n in zip(AXES, counts, strict=True))
        )
        for name, equations in each.equations.items():
            what = f"{len(equations):,} held along other directions, or on reference nodes"
            if mean := each.means.get(name):
                along = f" along {format_point(mean.directions[0])}" * (len(mean.directions) == 1)
                center = format_point(mean.center, nodes.domain.diagonal)
                what = f"holds its mean move{along}, and turns about {center} mm"
            yield f"{_printable(name)}: {what}"
    if joints := len(different[0].joints):
        yield f"rigid regions and other joints: {joints:,} equations"


def point_masses(masses: PointMasses) -> Iterator[str]:
    for group in masses.groups[:MAX_GROUPS]:
        center = format_point(group.center, masses.nodes.domain.diagonal)
        yield (
            f"{_printable(group.name)}: {group.amounts.sum() / GRAM:.5g} g at {center} mm"
            + (", with rotary inertia" if group.inertia is not None else "")
        )
    if len(masses.groups) > 1:
        whole = sum(group.amounts.sum() for group in masses.groups)
        yield f"all {len(masses.groups):,} together: {whole / GRAM:.5g} g"


def load_case_title(load_case: AppliedCase) -> str:
    if load_case.entry == ("loads",):
        return "Loads"
    return f"Load case '{load_case.name}', weight {load_case.weight:g}"


def resultants(nodes: Nodes, load_case: AppliedCase) -> Iterator[str]:
    """Yield each load's force, and its moment about the origin."""
    rows = [(dotted(load.entry), load.on_solid) for load in load_case.loads]
    if len(rows) != 1:
        rows.append(("together", sum((forces for _, forces in rows), np.zeros_like(nodes.points))))
    width = max(len(name) for name, _ in rows)
    reach = max(np.abs(nodes.domain.lower).max(), np.abs(nodes.domain.upper).max())
    weights = {dotted(load.entry) for load in load_case.loads if load.body}
    masses = " and the masses" if load_case.masses else ""
    for name, forces in rows:
        force, moment = resultant(nodes, forces, np.zeros(3))
        scale = float(total(np.abs(forces[: nodes.owned]).sum(), nodes.comm))
        yield (
            f"{name:{width}}  force {format_point(force, scale)} N, "
            f"moment {format_point(moment, scale * reach)} N·mm about the origin"
            + (f", with the body forces of the whole solid{masses}" if name in weights else "")
        )


def _surface(domain: Domain, coverage: Coverage) -> str:
    rule, count = coverage.quadrature, np.count_nonzero(coverage.shares)
    return _size(domain, rule.points, rule.areas, "facets", "mm²", int(count))


def _size(
    domain: Domain, points: Floats, weights: Floats, noun: str, unit: str, own: int | None = None
) -> str:
    """Return a count, a measure and a centroid in words. `own` is this rank's count."""
    own = len(points) if own is None else own
    count, measure, *moments = total([own, weights.sum(), *(weights @ points)], domain.comm)
    if count == 0:
        return ""
    # To the precision that a user would type into a region.
    center = np.round(np.divide(moments, measure), 4 - int(np.log10(domain.diagonal)))
    amount = f", {measure:.5g} {unit}" if unit else ""
    return f"{count:,.0f} {noun}{amount}, centre {format_point(center)}"


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _label(group: Group) -> str:
    name, *others = map(_printable, group.names)
    return f"{name} ({', '.join(others)})" if others else name
