"""How supports, loads, masses and kept cells are drawn."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.vectors import unit
from orthotop.elasticity.body_forces import BodyForce
from orthotop.report.symbols import spread_out

# From Okabe and Ito's palette where it suffices, which colour-blind readers can tell apart.
# A facet with several roles shows the last.
COLOURS = {
    "part": "#E4E4E4",
    "kept": "#009E73",
    "another material": "#7A6A53",
    "kept void or at the minimum": "#FFF7B8",
    "carries a mass": "#CC79A7",
    "loaded": "#F0B040",
    "rigid or joined": "#B79CED",
    "slides, or is partly held": "#9FE0F2",
    "held": "#3E9BD6",
}
ROLES = tuple(COLOURS)
ARROW, BODY, MARKER, MASS = "#B33F00", "#5B2C9E", "#004C80", "#8F1F5F"
ARROWS_PER_LOAD, LINKS_PER_LOAD = 16, 8


@dataclass(frozen=True)
class Symbols:
    """Arrows and dashed lines of one colour.

    Attributes:
        arrows: Rows of a point and a unit vector.
        links: Rows of two points.
    """

    label: str
    colour: str
    arrows: Floats
    links: Floats


@dataclass(frozen=True)
class Conditions:
    """One load case, or the supports alone.

    Attributes:
        roles: For each boundary facet, an index into `ROLES`.
        markers: Held nodes that belong to no held facet, shape (some, 3).
    """

    title: str
    roles: GlobalIndices
    markers: Floats
    symbols: list[Symbols]

    @property
    def shown_roles(self) -> list[str]:
        return [ROLES[role] for role in np.unique(self.roles) if role]

    @property
    def keys(self) -> dict[str, str]:
        """The colour of each kind of symbol."""
        shown = (each for each in self.symbols if len(each.arrows) or len(each.links))
        return {each.label: each.colour for each in shown}

    @property
    def reach(self) -> Floats:
        """Points that a view must hold, beside the part."""
        return np.vstack([np.zeros((0, 3)), *(each.links.reshape(-1, 3) for each in self.symbols)])


def force_symbols(points: Floats, forces: Floats) -> Symbols:
    """Show some of the larger nodal forces."""
    sizes, arrows = np.linalg.norm(forces, axis=1), np.zeros((0, 6))
    if sizes.any():
        large = np.flatnonzero(sizes >= 0.5 * np.median(sizes[sizes >= 0.1 * sizes.max()]))
        chosen = large[spread_out(points[large], ARROWS_PER_LOAD)]
        arrows = np.hstack([points[chosen], unit(forces[chosen])])
    return Symbols("forces (faint where hidden)", ARROW, arrows, np.zeros((0, 6)))


def remote_symbols(points: Floats, at: tuple[float, ...], force: tuple[float, ...]) -> Symbols:
    """Show a force where it acts, with lines to the nodes that take it."""
    ends = points[spread_out(points, LINKS_PER_LOAD)]
    links = np.hstack([np.tile(at, (len(ends), 1)), ends])
    return Symbols("forces (faint where hidden)", ARROW, np.hstack([at, unit(force)])[None], links)


def mass_symbols(points: Floats, center: Floats, size: float) -> Symbols:
    """Show an octahedron of a size in mm at a centre of gravity, with lines to its nodes."""
    ends = points[spread_out(points, LINKS_PER_LOAD)]
    tips = center + size * np.vstack([np.eye(3), -np.eye(3)])
    edges = [np.append(tips[a], tips[b]) for a in range(6) for b in range(a) if a - b != 3]
    links = np.vstack([np.hstack([np.tile(center, (len(ends), 1)), ends]), *edges])
    return Symbols("point masses", MASS, np.zeros((0, 6)), links)


def body_symbols(points: Floats, force: BodyForce) -> Symbols:
    """Show a body force at some of the boundary's points, and the axis of a rotation."""
    arrows = force_symbols(points, force.at_origin + points @ force.gradient.T).arrows
    return Symbols("body forces", BODY, arrows, np.reshape([*_axis(points, force)], (-1, 6)))


def _axis(points: Floats, force: BodyForce) -> Iterator[Floats]:
    if force.gradient.any():
        axis = np.linalg.eigh(force.gradient)[1][:, 0]
        center = np.linalg.lstsq(force.gradient, -force.at_origin, rcond=1e-9)[0]
        along, beyond = (points - center) @ axis, 0.1 * np.ptp(points, axis=0).max()
        yield center + np.outer([along.min() - beyond, along.max() + beyond], axis)
