"""A solid part in the pipeline. Everything is collective."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from orthotop.base.warning_log import failure
from orthotop.domain.gathering import Gatherer
from orthotop.geometry.isolation import library
from orthotop.geometry.level_set import CellDesign
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.part.conditions.deck.uses import other_materials
from orthotop.part.conditions.design_mesh import CHORD
from orthotop.part.conditions.specification import kept_selections, space_mesh, specification_of
from orthotop.part.errors import PartError
from orthotop.part.findings import Findings, PartSurface
from orthotop.part.job import Job
from orthotop.part.rules.level_set import LevelSetRules
from orthotop.part.solid.discretisation import BodyFittedMesh
from orthotop.part.solid.making import SolidBody, SolidDesign, make_body
from orthotop.part.solid.space import CuttingSpace

CELLS_PER_CUBE = {"tetrahedron": 5, "hexahedron": 1}

UNLIKE = 2.5
"""Coarse linear tetrahedra don't explain a compliance of so many times its design's."""


class SolidKind:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._gatherer = problem, Gatherer(problem.domain)
        self._prepared: tuple[CuttingSpace | None, str | None] | None = None

    def prepare(self, job: Job, is_checked: bool) -> None:
        job.alone(lambda: library("mmgpy._mmgpy"))
        if (fault := self._space(job)[1]) and is_checked:
            raise PartError(fault)

    def make(self, state: State, job: Job) -> "SolidPart | None":
        problem, density = self._problem, state.materials.density
        if not state.iteration and problem.space.mean(density * (1 - density)) > 1e-9:
            text = "No part is made of the starting design. Raise optimizer.max_iterations."
            job.warn(failure(text))
            return None
        job.need(0)
        job.say("Making the part")
        design, (space, fault) = self._design_of(state), self._space(job)
        body = job.on(space, lambda own: make_body(own, design, job.tick, job.note))
        volume, mass = job.comm.bcast(body and (body.surface.volume, body.mass))
        surface = PartSurface(body.surface.points, body.surface.triangles) if body else None
        return SolidPart(surface, volume, mass, problem, body, state.history[-1], fault)

    def _space(self, job: Job) -> tuple[CuttingSpace | None, str | None]:
        """Return what parts are cut from, on rank 0, and why none can be checked, if none can."""
        if self._prepared is None:
            problem, case, space = self._problem, self._problem.case, self._problem.space
            thickness = problem.min_thickness
            domain = space_mesh(problem, thickness)
            gatherer = self._gatherer if domain is problem.domain else Gatherer(domain)
            specification = specification_of(case, gatherer, CHORD, job)
            materials, fault = other_materials(case, gatherer)
            kept = [*kept_selections(case, gatherer), *materials]
            is_solid = space.given & (space.materials(space.full).density > 0.5)
            centers = self._gatherer.on_cells(problem.domain.cells.points)
            centers = centers[self._gatherer.on_cells(is_solid)]
            self._prepared = (
                job.alone(lambda: CuttingSpace.of(specification, kept, centers, thickness / 4)),
                job.comm.bcast((specification.deck and specification.deck.fault) or fault),
            )
        return self._prepared

    def _design_of(self, state: State) -> SolidDesign:
        problem, gatherer, density = self._problem, self._gatherer, state.materials.density
        space, domain = problem.space, problem.domain
        # No shape of the case stands for the cells that a rule keeps, so the level set must.
        is_cut_out = space.given if space.unmirrored is None else space.given | space.unmirrored
        counts = ~gatherer.on_cells(is_cut_out & (density < 1e-6))
        sizes = np.cbrt(CELLS_PER_CUBE[domain.kind.shape] * space.volumes)
        arrays = domain.cells.points, sizes, density, state.smooth[:, 0]
        return SolidDesign(
            CellDesign(*(gatherer.on_cells(values)[counts] for values in arrays)),
            space.mean(density) * domain.volume(),
            problem.min_thickness,
            problem.case.material.density,
            LevelSetRules.of(problem, gatherer),
        )


@dataclass
class SolidPart:
    """`predicted` is its design's compliance in N·mm, and `fault` why it can't be checked."""

    surface: PartSurface | None
    volume: float
    mass: float | None
    problem: Problem
    body: SolidBody | None
    predicted: float
    fault: str | None

    def discretise(self, job: Job) -> BodyFittedMesh:
        if self.fault:
            raise PartError(self.fault)
        return BodyFittedMesh.first(self.problem, self.body, job)

    def figures(self, findings: Findings | None) -> dict[str, Any]:
        return {}

    def warnings(self, figures: Mapping[str, Any]) -> Iterator[str]:
        return beside_its_design(figures["compliance"], self.predicted)


def beside_its_design(compliance: float, predicted: float) -> Iterator[str]:
    if compliance > UNLIKE * predicted > 0:
        yield (
            f"The part's compliance is {compliance / predicted:.3g} times its design's. A member "
            "was too thin to be made, or the design's cells are too coarse. Look at the part in "
            "the report, and refine the mesh or raise the budget."
        )
