"""The side of the check's cubes: fine enough for the walls and the slots, and no finer."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from orthotop.base.arrays import Floats, format_point
from orthotop.base.errors import Warn
from orthotop.base.vectors import unit
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import area_vectors
from orthotop.optimization.wall_sizes import WallSizes
from orthotop.part.errors import PartError
from orthotop.part.findings import Peak
from orthotop.part.walls.making import WallBody
from orthotop.part.walls.mending import on_faces

FEW_CUBES = 200_000
"""A small part gets cubes down to half its thinnest walls, as long as there are no more."""

MOST_FOR_A_SLOT = 5_000_000

FEW_FOR_MODES, MOST_FOR_MODES = 3_000, 30_000
"""Likewise for buckling and vibration, whose stiffness is factorised."""

CUBES_PER_SPAN = 8
"""So many across a wall resolve the wave in which it buckles or vibrates."""


def cube_side(part: WallBody, most: float, warn: Warn) -> float:
    """Return about the thinnest walls' thickness, or more if the machine has no room for that."""
    sizes = part.sizes
    wanted = min(_thin_walls(part), sizes.pitch / 5)
    wanted = _side_for_slots(part.surface, part.envelope.bounds, sizes, wanted, most)
    sides = wanted * 1.02 ** np.arange(-35, 120)
    counts = _counts(part.surface, sides)
    side = float(sides[np.argmax((counts <= FEW_CUBES) | (sides >= wanted) & (counts <= most))])
    if counts[-1] > most or side > max(sizes.pitch / 3, wanted):
        raise PartError(
            f"its grid needs {_counts(part.surface, wanted):,.0f} cubes, and this machine has room "
            f"for {most:,.0f}; give the job more memory, or raise part.pitch"
        )
    if side > 1.3 * wanted:
        warn(
            f"The check's cubes are {side:.2g} mm wide, not {wanted:.2g}, to fit this machine's "
            "memory. That makes thin walls seem somewhat stiffer, and blurs their stress."
        )
    return side


@dataclass(frozen=True)
class ModalSize:
    """The side in mm of the cubes for buckling and vibration.

    Attributes:
        unjudged: As in `Findings`.
    """

    side: float
    unjudged: tuple[str, ...]

    @property
    def resolved(self) -> float:
        """The least span of a wall whose own modes the grid finds, in mm."""
        return CUBES_PER_SPAN * self.side


def size_for_modes(part: WallBody, has_plates: bool, finest: float, most: float) -> ModalSize:
    """Return a side of `finest` mm or more: the thin walls' thickness, if there is room.

    Args:
        has_plates: Whether anything is thinner than half the pitch. If not, the part is bulky.
    """
    sizes, thin, sides = part.sizes, _thin_walls(part), finest * 1.02 ** np.arange(300)
    wanted = min(thin, sizes.pitch / CUBES_PER_SPAN) if has_plates else sizes.pitch / 4
    counts = _counts(part.surface, sides)
    slot_within = partial(_slot, part.surface, part.envelope.bounds, sizes)
    if slot := slot_within(2 * wanted):
        wanted = slot.value / 2
    fits = counts <= min(most, MOST_FOR_MODES)
    side = float(sides[np.argmax(fits & ((counts <= FEW_FOR_MODES) | (sides >= wanted / 1.02)))])
    unjudged = list[str]()
    if side > max(finest, wanted) and (slot := slot_within(2 * side)):
        unjudged.append(
            f"buckling and vibration across the gap of {slot.value:.2g} mm at "
            f"{format_point(slot.at)} mm, which their cubes of {side:.2g} mm bridge"
        )
    return ModalSize(side, tuple(unjudged))


def _thin_walls(part: WallBody) -> float:
    """Return the thickness in mm that all but a tenth of the walls have."""
    sizes = part.sizes
    walls = np.concatenate([own.ravel() for each in part.tiles for own in each.thicknesses])
    thin = np.quantile(np.append(walls[walls > 0], sizes.pitch), 0.1)
    return float(min(max(thin, sizes.thinnest), sizes.skin or np.inf))


def refuse_narrow_slots(bounds: SurfaceTree, sizes: WallSizes, budget: float) -> None:
    """Before there is a design: walls are taken to reach all of the design space's faces."""
    finest = min(sizes.thinnest, sizes.pitch / 5)
    _side_for_slots(bounds.surface, bounds, sizes, finest, MOST_FOR_A_SLOT, budget)


def _side_for_slots(
    surface: Surface,
    bounds: SurfaceTree,
    sizes: WallSizes,
    side: float,
    most: float,
    share: float = 1,
) -> float:
    """Return a side of at most this length that keeps the slots open, in a share of a body."""
    if (slot := _slot(surface, bounds, sizes, 2 * side)) is None:
        return side
    if share * _counts(surface, slot.value / 2) > min(most, MOST_FOR_A_SLOT):
        raise PartError(
            f"its grid would bridge the gap of {slot.value:.2g} mm at {format_point(slot.at)} "
            "mm, and seem too stiff; widen that gap, also by keeping a void round it, or choose "
            "method 'solid'"
        )
    return slot.value / 2


def _slot(surface: Surface, bounds: SurfaceTree, sizes: WallSizes, widest: float) -> Peak | None:
    """Return the width of a slot in the design space that has the part on both sides, if any.

    Its sides would share nodes, unless a whole cube lies between them.
    """
    corners = on_faces(surface, bounds, 2 * sizes.thinnest)
    places, areas, tree = corners.mean(axis=1), area_vectors(corners), SurfaceTree(surface)
    outwards = unit(areas)
    gaps, across = tree.hits(places + 1e-3 * outwards, outwards, widest)
    found = np.flatnonzero((gaps < widest) & (np.sum(tree.normals[across] * outwards, 1) < -0.95))
    found = found[np.argsort(gaps[found])]
    found = found[np.linalg.norm(areas[found], axis=1).cumsum() > 4 * widest**2]
    return Peak(gaps[found[0]] + 1e-3, tuple(places[found[0]].round(1))) if len(found) else None


def _counts(surface: Surface, sides: Floats | float) -> Floats:
    shadows = np.abs(area_vectors(surface.points[surface.triangles])).sum()
    return np.asarray(surface.volume / np.power(sides, 3) + shadows / 2 / np.square(sides))
