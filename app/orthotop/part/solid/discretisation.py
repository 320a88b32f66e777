"""A solid part as quadratic tetrahedra, refined where its stress peaks. All is collective."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import OutOfMemory, silent
from orthotop.domain.capacity import capacities, spare_memory
from orthotop.domain.elements import basix_order
from orthotop.elasticity.keeping import sections_of
from orthotop.geometry.cell_kinds import TETRA, TETRA10, shape_functions
from orthotop.geometry.meshes.grading import graded
from orthotop.geometry.meshes.quadratic import curved
from orthotop.geometry.meshes.remeshing import remeshed
from orthotop.geometry.surface import Surface
from orthotop.optimization.problem import Problem
from orthotop.part.conditions.boundary import BoundaryConditions, material_edges
from orthotop.part.conditions.carrying import carried_to
from orthotop.part.conditions.selections import FEW_NODES
from orthotop.part.errors import PartError
from orthotop.part.job import Job
from orthotop.part.kinds import SizeField, Solution, SolvedMesh
from orthotop.part.solid.making import SolidBody
from orthotop.part.solid.solving import operators_of, solve

REFINEMENTS = 5
"""The mesh is refined so often, unless the peaks settle before that."""

GROWTH, FEWEST_NEW = 0.2, 3000
"""A refinement adds about this share of the cells, or this many if that is more."""

FIRST_SHARE = 0.4
"""The first mesh has at most this share of the cells that could fit in the spare memory."""

SECONDS_PER_CELL = 1e-4
"""Roughly, on one rank: for setting up, and again for each load case."""

_BARYCENTRIC = shape_functions(TETRA, TETRA10.points)


class BodyFittedMesh:
    """The mesh of the body that rank 0 has, which is its own host.

    Args:
        most: The number of cells that fit in the memory.
        pace: The seconds that a solve is expected to take for each cell.
        level: How often the mesh has been refined.
    """

    # Nodes are neighbours if half an edge apart: two barycentric coordinates differ by a half.
    cell_edges = np.argwhere(np.triu(np.abs(_BARYCENTRIC[:, None] - _BARYCENTRIC).sum(axis=2) == 1))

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
        self._start, self._pace = time.perf_counter(), pace
        self._mesh = mesh = job.on(body, lambda own: curved(own.mesh, own.projections))
        self.host = carried_to(
            mesh, body.domain if body else None, self.cell_size, problem.case, job
        )
        self.points, self.dofs = self.host.nodes.points, 3 * self.host.nodes.count
        skin = mesh.triangles() if mesh else np.zeros((0, 3), dtype=np.int64)
        self._outer, triangles = np.unique(skin, return_inverse=True)
        self.surface = Surface(mesh.points[self._outer] if mesh else np.zeros((0, 3)), triangles)
        self.solved: SolvedMesh | None = None
        nodes = self.host.nodes
        self.cell_nodes = nodes.space.dofmap.list[:, np.argsort(basix_order(TETRA10))]
        seams = material_edges(nodes, sections_of(nodes.domain, self.host.case, silent))
        self.corners = np.vstack([seams, body.corners]) if body else seams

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
        self._pace = (time.perf_counter() - self._start) / self.cells
        for solution, loading in zip(solved.solutions, loadings, strict=True):
            yield replace(solution, operators=operators_of(solved, loading, solution))
        solved.problem.model.destroy()

    def on_surface(self, nodal: Floats) -> Floats:
        return self._on_root(nodal)[self._outer]

    def modal_meshes(self, job: Job) -> None:
        return None

    def refined(self, sizes: SizeField, job: Job) -> Self | None:
        if self._level == REFINEMENTS:
            return None
        body = job.on(self._body, lambda own: _refined(own, sizes))
        if self._level and job.comm.bcast(body and len(body.mesh.cells)) > self._most:
            return None
        return type(self)(self._problem, body, self._most, self._pace, self._level + 1, job)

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


def _refined(body: SolidBody, field: SizeField) -> SolidBody:
    """Return the body on a mesh that follows as much of a size field as its growth allows."""
    mesh, order = body.mesh, np.argsort(field.ranks, kind="stable")
    points, sizes, needed = field.points[order], field.sizes[order], np.sum(field.ranks == 0)
    most, count = max(GROWTH * len(mesh.cells), FEWEST_NEW), 8
    while needed + count < len(points):
        some = slice(needed, needed + count)
        added = len(graded(mesh, points[some], sizes[some]).cells) - len(mesh.cells)
        count = int(count * min(most / max(added, 1), 8))
        if added > most / 2:
            break
    some = slice(needed + max(count, 8))
    return replace(body, mesh=graded(mesh, points[some], sizes[some], body.projections))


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
