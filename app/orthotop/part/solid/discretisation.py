"""A solid part as quadratic tetrahedra, refined where its stress peaks. All is collective."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import OutOfMemory
from orthotop.domain.capacity import capacities, spare_memory
from orthotop.geometry.cell_kinds import TETRA10
from orthotop.geometry.meshes.projection import fitted
from orthotop.geometry.meshes.quadratic import CurvedMesh, curved
from orthotop.geometry.meshes.remeshing import remeshed
from orthotop.geometry.meshes.tagged import TaggedMesh, edges_of
from orthotop.geometry.surface import Surface
from orthotop.optimization.problem import Problem
from orthotop.part.conditions.boundary import BoundaryConditions
from orthotop.part.conditions.carrying import carried_to
from orthotop.part.conditions.selections import FEW_NODES
from orthotop.part.errors import PartError
from orthotop.part.job import Job
from orthotop.part.kinds import Solution, SolvedMesh
from orthotop.part.solid.making import SolidBody
from orthotop.part.solid.solving import operators_of, solve

REFINEMENTS = 2
"""The mesh is refined so often, unless the peaks settle before that."""

RIVALS = 0.8
"""A stress above this share of the peak might turn out to be the peak, on a finer mesh."""

REFINED_SHARE, REFINED_CELLS = 0.03, 600
"""So many cells are split at once: this share of them, or this number if that is more."""

FIRST_SHARE = 0.4
"""The first mesh has at most this share of the cells that could fit in the spare memory."""

SECONDS_PER_CELL = 1e-4
"""Roughly, on one rank: for setting up, and again for each load case."""


class BodyFittedMesh:
    """The mesh of the body that rank 0 has, which is its own host.

    Args:
        most: The number of cells that fit in the memory.
        pace: The seconds that a solve is expected to take for each cell.
        level: How often the mesh has been refined.
    """

    def __init__(
        self, problem: Problem, body: SolidBody | None, most: int, pace: float, level: int, job: Job
    ) -> None:
        self._problem, self._body, self._most, self._level = problem, body, most, level
        self.cells, self.cell_size = job.comm.bcast(body and (len(body.mesh.cells), body.size))
        if self.cells > most:
            raise OutOfMemory(
                f"its mesh needs {self.cells:,} cells once it is refined at the peaks, and the "
                f"memory has room for {most:,}; give the job more memory, or raise "
                "part.min_thickness"
            )
        job.need(pace * self.cells)
        where = ", finer at the peaks" if level else ""
        job.say(f"Checking it on {self.cells:,} quadratic tetrahedra{where}")
        self._start = time.perf_counter()
        self._mesh = mesh = job.on(body, lambda own: curved(own.mesh, own.projections))
        self.host = carried_to(
            mesh, body.domain if body else None, self.cell_size, problem.case, job
        )
        self.points, self.dofs = self.host.nodes.points, 3 * self.host.nodes.count
        skin = mesh.triangles() if mesh else np.zeros((0, 3), dtype=np.int64)
        self._outer, triangles = np.unique(skin, return_inverse=True)
        self.surface = Surface(mesh.points[self._outer] if mesh else np.zeros((0, 3)), triangles)
        self.solved: SolvedMesh | None = None

    @classmethod
    def first(cls, problem: Problem, body: SolidBody | None, job: Job) -> Self:
        comm = job.comm
        most = min(limit.cells for limit in capacities(TETRA10, comm, spare_memory(comm)))
        body = job.on(body, lambda own: _within(own, int(FIRST_SHARE * most), job))
        pace = SECONDS_PER_CELL * (1 + len(problem.model.loadings)) / comm.size
        return cls(problem, body, most, pace, 0, job)

    def solve(self, conditions: Sequence[BoundaryConditions], job: Job) -> Iterator[Solution]:
        loadings = [each.loading for each in conditions]
        self.solved = solved = solve(self._problem, self.host, loadings, job.warn)
        for solution, loading in zip(solved.solutions, loadings, strict=True):
            yield replace(solution, operators=operators_of(solved, loading, solution))
        solved.problem.model.destroy()

    def on_surface(self, nodal: Floats) -> Floats:
        return self._on_root(nodal)[self._outer]

    def refined(self, stresses: Sequence[Floats], job: Job) -> Self | None:
        if self._level == REFINEMENTS:
            return None
        pace = (time.perf_counter() - self._start) / self.cells
        mesh, whole = self._mesh, [self._on_root(stress) for stress in stresses]

        def finer(body: SolidBody) -> SolidBody:
            assert mesh is not None
            return replace(body, mesh=fitted(_halved_at_peaks(mesh, whole), body.projections))

        body = job.on(self._body, finer)
        return type(self)(self._problem, body, self._most, pace, self._level + 1, job)

    def _on_root(self, nodal: Floats) -> Floats:
        """Return a nodal array in the order of the mesh's points, on rank 0; elsewhere, none."""
        nodes, domain = self.host.nodes, self.host.nodes.domain
        numbers = np.empty(len(nodes.points), dtype=np.int64)
        numbers[domain.at_points(nodes.space.dofmap.list)] = (
            domain.mesh.geometry.input_global_indices
        )
        shares = nodes.comm.gather((numbers[: nodes.owned], nodal[: nodes.owned])) or []
        whole = np.empty((sum(len(own) for own, _ in shares), *nodal.shape[1:]))
        for own, rows in shares:
            whole[own] = rows
        return whole


def _halved_at_peaks(mesh: CurvedMesh, stresses: Sequence[Floats]) -> TaggedMesh:
    """Return the mesh with its edges halved round the highest of each load case's stresses."""
    cells = mesh.straight.cells
    most = max(REFINED_SHARE * len(cells), REFINED_CELLS)
    peaks = np.array([stress.max() for stress in stresses])
    chosen = np.zeros(len(cells), dtype=bool)
    for stress, peak, share in zip(stresses, peaks, peaks**2 / np.sum(peaks**2), strict=True):
        at_vertices = np.zeros(len(mesh.straight.points))
        np.maximum.at(at_vertices, cells.ravel(), stress[mesh.cells].max(axis=1).repeat(4))
        around = at_vertices[cells].max(axis=1)
        last = np.sort(around)[-min(len(cells), int(most * share) + 1)]
        chosen |= around >= max(last, RIVALS * peak)
    return mesh.straight.halved(edges_of(cells[chosen]))


def _within(body: SolidBody, most: int, job: Job) -> SolidBody:
    """Return the body with a mesh that the machine can solve, and warn of that mesh's limits."""
    first = body
    for _ in range(3):
        if len(body.mesh.cells) <= most:
            break
        size = body.size * min(1.15 * (len(body.mesh.cells) / most) ** 0.5, 2)
        mesh = remeshed(body.mesh, body.projections, size, body.domain.single_nodes, job.tick)
        body = replace(body, mesh=mesh, size=size)
    if len(body.mesh.cells) > most:
        raise PartError(
            f"its mesh needs {len(body.mesh.cells):,} cells, and this machine has room for "
            f"{most:,}; give the job more memory, or raise part.min_thickness"
        )
    if body is not first:
        job.note(
            f"The check's cells are {body.size:.3g} mm long, not {first.size:.3g}, to fit this "
            "machine's memory. Its figures are less exact for that, the stress most of all."
        )
    if first.has_slivers:
        job.note(
            "MMG could not remesh the part, so the check has the slivers that the cut left. They "
            "may show stresses that aren't there. Try a slightly different mesh or budget."
        )
    least, markers = {"loaded": 1, "held": FEW_NODES + 1}, body.domain.markers
    if any(len(each.single_nodes) >= least.get(each.selection.role, np.inf) for each in markers):
        job.note(
            "A support or a load acts on single nodes of the part, or on a line of them, where a "
            "finer mesh yields more. So its compliance and displacement depend on the check's "
            "mesh. Give it a surface."
        )
    return body
