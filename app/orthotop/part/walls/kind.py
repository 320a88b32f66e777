"""A part of walls in the pipeline. Everything is collective."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orthotop.base.errors import silent
from orthotop.case.methods import METHODS
from orthotop.domain.gathering import Gatherer
from orthotop.geometry.meshes.quadratic import curved
from orthotop.geometry.symmetry import SymmetryGroup
from orthotop.material.models.walls import Walls
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.optimization.wall_sizes import WallSizes
from orthotop.part.conditions.boundary import apply_conditions
from orthotop.part.conditions.carrying import Host, carried_to
from orthotop.part.conditions.selections import NamedSelection
from orthotop.part.conditions.specification import (
    design_mesh_of,
    kept_selections,
    space_mesh,
    specification_of,
)
from orthotop.part.conditions.tagging import Imprint
from orthotop.part.findings import Findings, PartSurface
from orthotop.part.job import Job
from orthotop.part.walls.envelope import CHORD, Envelope
from orthotop.part.walls.figures import FACTORS, warnings_about_walls
from orthotop.part.walls.from_moduli import fitted, solid_of
from orthotop.part.walls.grid.discretisation import ImmersedGrid
from orthotop.part.walls.grid.materials import materials_of
from orthotop.part.walls.grid.sizing import refuse_narrow_slots
from orthotop.part.walls.making import WallBody, WallPlan, make_walls
from orthotop.part.walls.octants import WallDesign


class WallKind:
    def __init__(self, problem: Problem) -> None:
        space = problem.space
        self._problem, self._gatherer = problem, Gatherer(problem.domain)
        self._sizes = WallSizes.of(problem.domain, problem.case)
        # In a design of moduli, a region that is kept below the maximum is of walls as any other.
        self._has_voids = isinstance(space.material, Walls)
        self._is_solid = space.kept & np.all(space.start == space.material.max, axis=1)
        self._prepared: tuple[Host, Envelope | None] | None = None

    def prepare(self, job: Job, is_checked: bool) -> None:
        problem, envelope = self._problem, self._space(job)[1]
        if is_checked:
            materials_of(problem, solid_of(problem).solid)
            budget = problem.case.optimizer.budget or 1
            job.on(envelope, lambda own: refuse_narrow_slots(own.bounds, self._sizes, budget))

    def make(self, state: State, job: Job) -> "WallPart":
        problem, gatherer = self._problem, self._gatherer
        case, domain, space = problem.case, problem.domain, problem.space
        thicknesses, predicted, beyond, volume = state.design, state.history[-1], None, None
        if self._has_voids:
            volume = space.mean(state.materials.density) * domain.volume()
        else:
            fit = fitted(problem, state, job)
            thicknesses, predicted, beyond = fit.thicknesses, fit.compliance, fit.beyond_the_solid
        job.need(0)
        job.say("Building the walls")
        # A void that the case keeps is cut out in its true shape, and one for a rule has no walls.
        is_void = space.kept & ~self._is_solid & self._has_voids
        counts = ~gatherer.on_cells(is_void if space.barred is None else is_void & ~space.barred)
        arrays = domain.cells.points, thicknesses, self._is_solid
        planes = (case.part and case.part.symmetry) or ()
        plan = WallPlan(
            WallDesign(*(gatherer.on_cells(values)[counts] for values in arrays)),
            self._sizes,
            case.material.axes,
            SymmetryGroup.of(planes, (domain.lower + domain.upper) / 2, domain.diagonal),
            volume,
            is_infill=METHODS[case.optimizer.method].update == "uniform walls",
        )
        host, envelope = self._space(job)
        body = job.on(envelope, lambda own: make_walls(own, plan, job.tick, job.note))
        volume, walls = job.comm.bcast(body and (body.surface.volume, body.figures))
        walls |= {"predicted_compliance": predicted, "beyond_the_solid": beyond}
        surface = body.surface if body else None
        return WallPart(surface, volume, _mass(problem, volume), problem, host, body, walls)

    def _space(self, job: Job) -> tuple[Host, Envelope | None]:
        """Return the mesh that carries the case, and on rank 0 what every design is built in."""
        if self._prepared is None:
            problem, sizes, host = self._problem, self._sizes, self._host(job)
            conditions = apply_conditions(host, silent)
            mesh, kept = design_mesh_of(self._gatherer), list(self._kept())
            self._prepared = (
                host,
                job.alone(
                    lambda: Envelope.of(problem.case.mesh, mesh, kept, conditions, sizes, job.tick)
                ),
            )
        return self._prepared

    def _host(self, job: Job) -> Host:
        """Return the tagged design space, of which only the layer under the conditions is needed.

        The design's own mesh stands in where that can't be had: for a grid that was cut from a CAD
        part, and for a deck that names nodes which no other mesh has.
        """
        problem, case = self._problem, self._problem.case
        if problem.domain.origin.stairs:
            return Host(problem.model.nodes, case)
        domain = space_mesh(problem, self._sizes.pitch / 2)
        gatherer = self._gatherer if domain is problem.domain else Gatherer(domain)
        specification = specification_of(case, gatherer, CHORD, job)
        if job.comm.bcast(specification.deck and specification.deck.fault):
            return Host(problem.model.nodes, case)
        tagged = job.alone(lambda: Imprint.of(specification).tagged())
        mesh = job.on(tagged, lambda own: curved(own.mesh, own.projections))
        return carried_to(mesh, tagged, self._sizes.thinnest, case, job, is_layer=True)

    def _kept(self) -> Iterator[NamedSelection]:
        """Yield the entries of `keep`, and then the cells of a deck's other materials."""
        case, gatherer = self._problem.case, self._gatherer
        left = gatherer.on_cells(self._is_solid & self._problem.space.is_other)
        for keep, selection in zip(case.keep, kept_selections(case, gatherer), strict=True):
            if keep.moduli == "max" or self._has_voids:
                left &= ~selection.chosen
                yield replace(selection, is_tagged=False)
        yield NamedSelection("materials", "kept", True, left)


@dataclass
class WallPart:
    """`walls` has its own figures for the summary, and `modal_side` is that of its last check."""

    surface: PartSurface | None
    volume: float
    mass: float | None
    problem: Problem
    host: Host
    body: WallBody | None
    walls: Mapping[str, Any]
    modal_side: float | None = None

    def discretise(self, job: Job) -> ImmersedGrid:
        grid = ImmersedGrid(self.problem, self.host, self.body, job)
        self.modal_side = grid.modal_size.side
        return grid

    def figures(self, findings: Findings | None) -> dict[str, Any]:
        unknown = dict.fromkeys(name + suffix for name in FACTORS for suffix in ("", "_at"))
        sides = {
            "cube_size": findings and findings.cell_size,
            "modal_cube_size": findings and self.modal_side,
        }
        return unknown | {"walls": {**self.walls, **sides}}

    def warnings(self, figures: Mapping[str, Any]) -> Iterator[str]:
        return warnings_about_walls(figures, self.problem)


def _mass(problem: Problem, volume: float) -> float | None:
    """Return that of a part in t, if the density of each of its materials is known."""
    density, space = problem.case.material.density or np.nan, problem.space
    others = [
        (np.nan if each.density is None else each.density - density) * space.volumes[each.cells]
        for each in space.sections
    ]
    mass = density * volume + problem.domain.comm.allreduce(float(sum(map(np.sum, others))))
    return None if np.isnan(mass) else float(mass)
