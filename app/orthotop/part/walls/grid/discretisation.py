"""A part of walls, immersed in a grid of cubes. Everything is collective.

Each cube has the stiffness of the solid in it: the finite cell method (Parvizian, Düster and Rank
2007), with the element of `solver/grid/cut.py`.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.domain.capacity import spare_memory
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import inner_edges
from orthotop.optimization.problem import Problem
from orthotop.part.conditions.boundary import BoundaryConditions, material_edges
from orthotop.part.conditions.carrying import Host
from orthotop.part.job import Job
from orthotop.part.kinds import ModalMeshes, SizeField, Solution, SolvedMesh
from orthotop.part.walls.figures import FACTORS
from orthotop.part.walls.from_moduli import solid_of
from orthotop.part.walls.grid import modal
from orthotop.part.walls.grid.buckling import plates_of
from orthotop.part.walls.grid.conditions import on_grid
from orthotop.part.walls.grid.cubes import Cubes
from orthotop.part.walls.grid.immersion import immersed
from orthotop.part.walls.grid.materials import GridMaterials
from orthotop.part.walls.grid.sizing import cube_side, size_for_modes
from orthotop.part.walls.grid.solving import GridAnalysis
from orthotop.part.walls.making import WallBody
from orthotop.part.walls.viewing import for_viewing
from orthotop.solver.grid.brick import CORNERS

BYTES_PER_CUBE, SECONDS_PER_CUBE = 1400, 2e-5

MOVING, STRESSED = 0.4, 2 - 1e-6
"""The least solid round a node, in cubes, for a peak of displacement and of stress. On a face it
has 4, and a wall one cube thick leaves at least 2 to the nodes on one of its sides. Further off the
part, its nearly empty cubes may strain across a gap that carries nothing."""


class ImmersedGrid:
    """The grid of the body that rank 0 has. Its host is a mesh of the design space."""

    solved: SolvedMesh | None = None
    cell_edges = np.argwhere(np.triu(np.abs(CORNERS[:, None] - CORNERS).sum(axis=2) == 1))

    def __init__(self, problem: Problem, host: Host, body: WallBody | None, job: Job) -> None:
        comm, solid = job.comm, solid_of(problem).solid
        most = 0.7 * spare_memory(comm) / BYTES_PER_CUBE
        self._problem, self.host = problem, host
        self.cell_size = job.shared(body, lambda own: cube_side(own, most, job.note))
        surface = job.shared(body, lambda own: Surface(own.surface.points, own.surface.triangles))
        self._cubes = cubes = Cubes(surface, self.cell_size, comm)
        self.points, self.dofs = cubes.points, 3 * cubes.grid.sharing.total
        self.cells: int = comm.allreduce(len(cubes.shares))
        job.need(SECONDS_PER_CUBE * self.cells * (1 + len(problem.model.loadings)) / comm.size)
        job.say(f"Checking every wall on {self.cells:,} cubes of {self.cell_size:.2g} mm")
        self._materials = GridMaterials(problem, solid, cubes)
        self._plates = job.shared(
            body, lambda own: plates_of(own.surface, own.tiles[0].block, own.sizes, solid)
        )
        self.surface = job.shared(body, lambda own: for_viewing(own.surface, own.sizes.pitch))
        self.cell_nodes = cubes.grid.corners
        seams = material_edges(problem.model.nodes, problem.space.sections)
        self.corners = (
            np.vstack([seams, inner_edges(body.envelope.bounds.surface)]) if body else seams
        )
        self._envelope = body.envelope if body else None
        self._modal_grid = partial(
            modal.ModalGrid, problem, solid, surface, self.surface, self._plates, self._envelope
        )
        most = 0.3 * spare_memory(comm) / modal.BYTES_PER_CUBE
        has_plates = bool(len(self._plates.centers))
        self.modal_size = job.shared(
            body, lambda own: size_for_modes(own, has_plates, self.cell_size, most)
        )

    def solve(self, conditions: Sequence[BoundaryConditions], job: Job) -> Iterator[Solution]:
        cubes, materials, plates = self._cubes, self._materials, self._plates
        analysis, solid = GridAnalysis(cubes, materials, job.warn), cubes.at_nodes(cubes.shares)
        thinness = min(self._problem.min_thickness / cubes.spacing.max(), 1)
        counted = solid >= MOVING, solid >= STRESSED * thinness**2
        for own, loading in zip(conditions, self._problem.model.loadings, strict=True):
            job.need(0)
            points = job.shared(self._envelope, partial(immersed, own, 0.7 * self.cell_size))
            weight = materials.body_forces(loading)
            u, compliance = analysis.solve(on_grid(cubes, materials, own, *points, weight))
            stress = materials.bricks.stress_sums(u) / solid[:, None]
            factors = plates.least_factors(
                *cubes.sample(stress, plates.spots), self.modal_size.resolved
            )
            yield Solution(
                u, stress, compliance, *counted, dict(zip(FACTORS, factors, strict=True))
            )
        analysis.destroy()

    def on_surface(self, nodal: Floats) -> Floats:
        return self._cubes.sample(nodal, self.surface.points)[0]

    def modal_meshes(self, job: Job) -> ModalMeshes:
        size = self.modal_size
        fine, coarse = map(self._modal_grid, (size.side, 2 * size.side))
        job.say(f"Finding its modes on {fine.cells:,} cubes of {size.side:.2g} mm")
        return ModalMeshes(fine, coarse, size.unjudged)

    def refined(self, sizes: SizeField, job: Job) -> None:
        return None
