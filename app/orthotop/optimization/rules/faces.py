"""The faces of the design space that break a rule, and the build plate. Everything is collective.

A rule's own grid may miss a small bore, so these go by the boundary's facets.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from orthotop.base.arrays import Floats, Mask, format_point
from orthotop.base.parallel import largest
from orthotop.base.vectors import frame_along, unit
from orthotop.case.part import Overhang, PartRules
from orthotop.domain.domain import Domain
from orthotop.domain.faces import area_vectors, polygons
from orthotop.geometry.rays import Crossings
from orthotop.optimization.rules.passive import Room

PLAY = 0.1
"""In degrees. A face at the very angle keeps the rule, whatever round-off does to it."""

ON_THE_PLATE = 0.02
"""In mm: as true as a part is to its design space."""

LINES, FEW_LINES = 300, 0.01
"""How many lines lie across the design space, and the share of all that may cross a gap unsaid."""


def build_plate(domain: Domain, direction: Sequence[float], cells: Mask | None = None) -> float:
    """Return the height along a direction of the lowest point of all cells or of some, in mm."""
    vertices = slice(None) if cells is None else domain.cell_vertices[cells].ravel()
    return -largest(-_vertices(domain)[vertices] @ unit(direction), domain.comm)


def about_the_faces(domain: Domain, rules: PartRules, room: Room) -> Iterator[str]:
    if rules.overhang:
        yield from _looking_down(domain, rules.overhang, room)
    if rules.draw:
        yield from _facing_each_other(domain, rules.draw, room)


def _facing_each_other(domain: Domain, direction: Sequence[float], room: Room) -> Iterator[str]:
    """A grid's steps, or the facets of a bore along the direction, leave only short or few gaps."""
    mesh, text = room.mesh, None
    if mesh.is_root:
        corners = mesh.skin @ (frame := frame_along(unit(direction))).T
        step = np.ptp(corners, axis=(0, 1))[1:].max() / LINES
        origin = corners.min(axis=(0, 1)) - step / 2
        shape = tuple((np.ptp(corners, axis=(0, 1)) / step).astype(int) + 3)
        points = (lines := Crossings.of((corners - origin) / step, 0, shape)).points
        is_same = ~np.diff(points[:, 1:], axis=0).any(axis=1)
        is_gap = is_same & lines.is_exit[:-1] & (np.diff(points[:, 0]) * step > 1.5 * mesh.size)
        share = len(np.unique(points[:-1][is_gap, 1:], axis=0)) / (np.count_nonzero(~is_same) + 1)
        if share > FEW_LINES:
            place = _central((origin + step * points[:-1][is_gap]) @ frame)
            text = (
                f"The design space breaks part.draw: {share:.0%} of the lines through it cross a "
                f"hole or a gap, such as near {format_point(place.round(1))} mm."
            )
    if text := domain.comm.bcast(text):
        yield text


def _looking_down(domain: Domain, rule: Overhang, room: Room) -> Iterator[str]:
    up, mesh = unit(rule.direction), room.mesh
    areas, true = area_vectors(polygons(domain)), domain.true_surface
    sizes = np.linalg.norm(areas, axis=1) * (true.shares if true else 1)
    tops = (_vertices(domain)[domain.surface.corners] @ up).max(axis=1)
    heights = true.feet @ up if true else tops
    is_flat = -(true.normals if true else unit(areas)) @ up > np.cos(np.radians(rule.angle - PLAY))
    is_flat &= heights > build_plate(domain, rule.direction) + ON_THE_PLATE
    cells = domain.facet_sides(domain.surface.indices)[0]
    is_under = mesh.on_cells(np.isin(domain.cells.indices, cells[is_flat]))
    rows = mesh.joined(np.column_stack([sizes, domain.surface.points])[is_flat])
    text = None
    if len(rows):
        text = (
            f"The design space breaks part.overhang: {rows[:, 0].sum():,.0f} mm² of its faces look "
            f"down at less than {rule.angle:g}°, such as near "
            f"{format_point(_central(rows[:, 1:]).round(1))} mm."
        )
        if names := room.named(is_under & room.solid):
            text += f" The part has those under {names}."
    if text := domain.comm.bcast(text):
        yield text


def _vertices(domain: Domain) -> Floats:
    return true.places if (true := domain.true_surface) else domain.nodes.points


def _central(points: Floats) -> Floats:
    points = np.unique(points.round(6), axis=0)
    return np.asarray(points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()])
