"""From a problem and its design to the order for a part. Everything is collective."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orthotop.base.arrays import Mask
from orthotop.base.errors import dotted
from orthotop.case.conditions import Placed
from orthotop.case.schema import Case
from orthotop.domain.groups import in_group
from orthotop.domain.selection import select
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.part.job import Job
from orthotop.part.solid.areas import Area, Role, leaves_of, names_of
from orthotop.part.solid.gathering import Gatherer
from orthotop.part.solid.making import Order

CELLS_PER_CUBE = {"tetrahedron": 5, "hexahedron": 1}


def order_of(problem: Problem, state: State, job: Job) -> Order:
    """Return the order on rank 0. That of the other ranks is empty."""
    design = Gatherer(problem.domain)
    space, density = problem.space, state.materials.density
    volume, thickness = space.mean(density) * problem.domain.volume(), problem.min_thickness
    counts = ~design.on_cells(space.kept & (density < 1e-6))
    sizes = np.cbrt(CELLS_PER_CUBE[problem.domain.kind.shape] * space.volumes)
    centers, sizes, density = (
        design.on_cells(values)[counts] for values in (problem.domain.cells.points, sizes, density)
    )
    areas = list(_areas(problem.case, design))
    return Order(design.blank(), areas, centers, sizes, density, volume, thickness)


def _areas(case: Case, mesh: Gatherer) -> Iterator[Area]:
    for name, placed, role in conditions_of(case):
        yield _area(mesh, name, placed, role)
    for index, keep in enumerate(case.keep):
        role = "void" if keep.moduli == "min" else "kept"
        yield replace(_area(mesh, dotted(("keep", index)), keep, role), is_tagged=False)


def conditions_of(case: Case) -> Iterator[tuple[str, Placed, Role]]:
    for index, support in enumerate(case.supports or ()):
        yield f"supports.{index}", support, "held"
    for index, load in enumerate(case.loads or ()):
        yield f"loads.{index}", load, "loaded"
    for number, each in enumerate(case.load_cases or ()):
        for index, load in enumerate(each.loads):
            yield f"load_cases.{number}.loads.{index}", load, "loaded"


def _area(mesh: Gatherer, name: str, placed: Placed, role: Role) -> Area:
    domain, on_cells = mesh.domain, placed.kind == "cells"

    def gathered(chosen: Mask) -> Mask:
        if placed.kind == "nodes":
            return mesh.on_facets(chosen[domain.surface.corners].all(axis=1))
        return mesh.on_cells(chosen) if on_cells else mesh.on_facets(chosen)

    groups = {
        group: gathered(in_group(domain, placed.kind, group, (), _already_said))
        for leaf in leaves_of(placed.region)
        for group in names_of(leaf)
    }
    selected = select(domain, placed, (), _already_said).local
    chosen = np.isin(getattr(domain, placed.kind).indices, selected)
    area = Area(name, role, on_cells, gathered(chosen), placed.region, groups)
    if placed.kind != "nodes":
        return area
    if getattr(placed, "tangential", None):  # which only nodes can take
        area = replace(area, chosen=np.zeros_like(area.chosen), region=None)
    return replace(area, pins=mesh.vertices(chosen))


def _already_said(_: str) -> None:
    """Take a warning that the set-up has given."""
