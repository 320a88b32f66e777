"""The faces of the design space that overhang, and the build plate. Everything is collective."""

from collections.abc import Iterator, Sequence

import numpy as np

from orthotop.base.arrays import Floats, format_point
from orthotop.base.parallel import largest
from orthotop.base.vectors import unit
from orthotop.case.part import PartRules
from orthotop.domain.domain import Domain
from orthotop.domain.faces import area_vectors, polygons
from orthotop.optimization.rules.room import Room

PLAY = 0.1
"""In degrees. A face at the very angle keeps the rule, whatever round-off does to it."""

ON_THE_PLATE = 0.02
"""In mm: as true as a part is to its design space."""


def build_plate(domain: Domain, direction: Sequence[float]) -> float:
    """Return the height along a direction of the design space's lowest point, in mm."""
    return -largest(-_vertices(domain) @ unit(direction), domain.comm)


def about_the_faces(domain: Domain, rules: PartRules, room: Room) -> Iterator[str]:
    """Warn of the faces that look down, however small: the grid of the rule may miss a bore."""
    if not (rule := rules.overhang):
        return
    up, mesh = unit(rule.direction), room.mesh
    areas, true = area_vectors(polygons(domain)), domain.true_surface
    sizes = np.linalg.norm(areas, axis=1) * (true.shares if true else 1)
    tops = (_vertices(domain)[domain.surface.corners] @ up).max(axis=1)
    heights = true.feet @ up if true else tops
    is_flat = -(true.normals if true else unit(areas)) @ up > np.cos(np.radians(rule.angle - PLAY))
    is_flat &= heights > build_plate(domain, rule.direction) + ON_THE_PLATE
    cells = domain.facet_sides(domain.surface.indices)[0]
    is_under = mesh.gathered(np.isin(domain.cells.indices, cells[is_flat]))
    rows = mesh.joined(np.column_stack([sizes, domain.surface.points])[is_flat])
    text = None
    if len(rows):
        text = (
            f"The design space breaks part.overhang: {rows[:, 0].sum():.3g} mm² of its faces look "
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
