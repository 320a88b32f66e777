"""The check of a part of walls: every wall, solved on the grid. Everything is collective."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from orthotop.base.arrays import Floats, format_point
from orthotop.base.vectors import unit
from orthotop.domain.capacity import spare_memory
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import area_vectors
from orthotop.optimization.problem import Problem
from orthotop.optimization.wall_sizes import WallSizes
from orthotop.part.errors import PartError
from orthotop.part.findings import Findings, Peak
from orthotop.part.job import Job
from orthotop.part.walls.check.buckling import plates_of
from orthotop.part.walls.check.contacts import Contacts, contacts_of
from orthotop.part.walls.check.cubes import Cubes
from orthotop.part.walls.check.reading import Reader
from orthotop.part.walls.check.solids import Solids
from orthotop.part.walls.check.solving import Solver
from orthotop.part.walls.conditions import Conditions, Facets
from orthotop.part.walls.making import WallPart
from orthotop.part.walls.mending import on_faces
from orthotop.part.walls.ordering import Order
from orthotop.part.walls.stock import Stock
from orthotop.part.walls.viewing import for_viewing

FEW_CUBES = 200_000
"""A small part gets cubes down to half its thinnest walls, as long as there are no more."""

MOST_FOR_A_SLOT = 5_000_000
BYTES_PER_CUBE, SECONDS_PER_CUBE = 1100, 1e-5

T = TypeVar("T")


@dataclass(frozen=True)
class WallCheck:
    """The cubes' side in mm, and on rank 0 what was found."""

    side: float
    findings: Findings | None


def check_walls(problem: Problem, order: Order, part: WallPart | None, job: Job) -> WallCheck:
    """Solve the part that rank 0 has, under the supports and loads of its design.

    Raises:
        OrthotopError: It can't be solved, or the time is up.
    """
    comm = job.comm

    def shared(work: Callable[[WallPart], T]) -> T:
        result: T = comm.bcast(job.alone(lambda: work(part) if part else None))
        return result

    most = 0.7 * spare_memory(comm) / BYTES_PER_CUBE
    side = shared(lambda own: _side(own, most, job))
    cubes = Cubes(
        shared(lambda own: Surface(own.surface.points, own.surface.triangles)), side, comm
    )
    count = comm.allreduce(len(cubes.shares))
    job.need(SECONDS_PER_CUBE * count * (1 + len(order.conditions)) / comm.size)
    job.say(f"Checking every wall on {count:,} cubes of {side:.2g} mm")
    solids = Solids(problem, order.solid, cubes)
    reader = Reader(
        cubes,
        solids,
        shared(lambda own: plates_of(own.surface, own.tiles[0].block, own.sizes, order.solid)),
        shared(lambda own: for_viewing(own.surface, own.sizes.pitch)),
        order.sizes.thinnest,
        problem.case.material.strength,
    )
    solver = Solver(cubes, solids, order.facets, job.warn)
    for conditions in order.conditions:
        job.need(0)
        contacts = shared(partial(_contacts, conditions, order.facets, side))
        reader.read(conditions.loading, solver.solve(conditions, contacts))
    solver.destroy()
    return WallCheck(side, reader.findings(count) if part else None)


def _contacts(conditions: Conditions, facets: Facets, side: float, part: WallPart) -> Contacts:
    return contacts_of(conditions, facets, part.stock, 0.7 * side)


def _side(part: WallPart, most: float, job: Job) -> float:
    """Return about the thinnest walls' thickness, or more if the machine has no room for that."""
    sizes = part.sizes
    walls = np.concatenate([own.ravel() for each in part.tiles for own in each.thicknesses])
    thin = np.quantile(np.append(walls[walls > 0], sizes.pitch), 0.1)
    wanted = float(min(max(thin, sizes.thinnest), sizes.skin or np.inf, sizes.pitch / 5))
    wanted = _side_for_slots(part.surface, part.stock.bounds, sizes, wanted, most)
    sides = wanted * 1.02 ** np.arange(-35, 120)
    counts = _counts(part.surface, sides)
    side = float(sides[np.argmax((counts <= FEW_CUBES) | (sides >= wanted) & (counts <= most))])
    if counts[-1] > most or side > max(sizes.pitch / 3, wanted):
        raise PartError(
            f"its grid needs {_counts(part.surface, wanted):,.0f} cubes, and this machine has room "
            f"for {most:,.0f}; give the job more memory, or raise part.pitch"
        )
    if side > 1.3 * wanted:
        job.note(
            f"The check's cubes are {side:.2g} mm wide, not {wanted:.2g}, to fit this machine's "
            "memory. That makes thin walls seem somewhat stiffer, and blurs their stress."
        )
    return side


def refuse_narrow_slots(stock: Stock, sizes: WallSizes, budget: float) -> None:
    """Before there is a design: walls are taken to reach all of the design space's faces."""
    finest = min(sizes.thinnest, sizes.pitch / 5)
    _side_for_slots(stock.bounds.surface, stock.bounds, sizes, finest, MOST_FOR_A_SLOT, budget)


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
    places, areas, probe = corners.mean(axis=1), area_vectors(corners), SurfaceTree(surface)
    outwards = unit(areas)
    gaps, across = probe.hits(places + 1e-3 * outwards, outwards, widest)
    found = np.flatnonzero((gaps < widest) & (np.sum(probe.normals[across] * outwards, 1) < -0.95))
    found = found[np.argsort(gaps[found])]
    found = found[np.linalg.norm(areas[found], axis=1).cumsum() > 4 * widest**2]
    return Peak(gaps[found[0]] + 1e-3, tuple(places[found[0]].round(1))) if len(found) else None


def _counts(surface: Surface, sides: Floats | float) -> Floats:
    shadows = np.abs(area_vectors(surface.points[surface.triangles])).sum()
    return np.asarray(surface.volume / np.power(sides, 3) + shadows / 2 / np.square(sides))
