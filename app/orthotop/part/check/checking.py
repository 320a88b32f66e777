"""The check of a solid part: solve it, refine where the stress peaks, and solve it again."""

import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from orthotop.base.errors import Warn
from orthotop.case.schema import Case
from orthotop.domain.capacity import capacities
from orthotop.formats.kinds import TETRA10
from orthotop.formats.mesh_data import MeshData
from orthotop.optimization.problem import Problem
from orthotop.part.check.conditions import group_of, restated
from orthotop.part.check.peaks import Exclusion, peak_of, refined
from orthotop.part.check.solving import Solution, solve
from orthotop.part.errors import PartError
from orthotop.part.findings import Findings, LoadCaseFindings
from orthotop.part.job import Job
from orthotop.part.solid.making import SolidPart
from orthotop.part.solid.quadratic import CurvedMesh, curved
from orthotop.part.solid.remeshing import remeshed

REFINEMENTS, SETTLED = 2, 0.03
"""The mesh is refined so often, or until that moves no peak by more than this share."""

ROOM = 0.4
"""The share of the most cells that could ever fit, which a check starts with at most."""

SECONDS_PER_CELL = 1.5e-4
"""Roughly, on one rank: for setting up, and again for each load case."""


@dataclass(frozen=True)
class Check:
    """The last solve, and on rank 0 what it found."""

    solution: Solution
    findings: Findings | None


def check_part(problem: Problem, part: SolidPart | None, job: Job) -> Check:
    """Solve the part that rank 0 has, under the supports and loads of its design. Collective.

    Raises:
        OrthotopError: It can't be solved, or the time is up.
    """
    comm, thickness = problem.domain.comm, problem.min_thickness
    most = int(ROOM * min(limit.cells for limit in capacities(TETRA10, comm)))
    rounds = _Rounds(part, problem.case, thickness) if part else None
    job.alone(lambda: rounds and rounds.start(most, job))
    solves = 1 + len(problem.model.loadings)
    for count in itertools.count():
        data, case, cells = _shared(job.alone(lambda: rounds and rounds.mesh_data()), comm)
        if not count:
            seconds = SECONDS_PER_CELL * cells * solves / comm.size
        job.need(seconds)
        job.say(
            f"Checking it on {cells:,} quadratic tetrahedra{', finer at the peaks' * bool(count)}"
        )
        start = time.perf_counter()
        solution = solve(problem, case, data, job.warn)
        seconds = 1.3 * (time.perf_counter() - start)
        if _read(solution, rounds, job) or count == REFINEMENTS:
            break
        job.alone(lambda: rounds and rounds.refine())
    return Check(solution, rounds and rounds.findings)


def _shared(whole: tuple[MeshData, Case] | None, comm: MPI.Comm) -> tuple[MeshData, Case, int]:
    """Return each rank's share of what rank 0 has, and the number of cells."""
    empty, case, cells = comm.bcast(whole and (whole[0].emptied(), whole[1], len(whole[0].cells)))
    return whole[0] if whole else empty, case, cells


def _read(solution: Solution, rounds: "_Rounds | None", job: Job) -> bool:
    moves = [solution.on_root(u) for u in solution.displacements]
    stresses = [solution.on_root(stress) for stress in solution.von_mises]
    return bool(
        job.comm.bcast(job.alone(lambda: rounds and rounds.read(solution, moves, stresses)))
    )


class _Rounds:
    """What rank 0 does between the solves."""

    _mesh: CurvedMesh

    def __init__(self, part: SolidPart, case: Case, thickness: float) -> None:
        self._part, self._case, self._thickness = part, case, thickness
        self._stresses: list[np.ndarray] = []
        self.findings: Findings | None = None

    def start(self, most: int, job: Job) -> None:
        self._part = part = _within(self._part, most, job.tick, job.note)
        self._mesh = curved(part.mesh, part.guides)

    def refine(self) -> None:
        guides = self._part.guides
        self._mesh = curved(refined(self._mesh, guides, self._stresses), guides)

    def mesh_data(self) -> tuple[MeshData, Case]:
        mesh, part = self._mesh, self._part
        groups = tuple(group_of(mark, mesh.straight, part.size) for mark in part.stock.marks)
        return MeshData(TETRA10, mesh.points, mesh.cells, groups), restated(self._case, groups)

    def read(self, solution: Solution, moves: list[np.ndarray], stresses: list[np.ndarray]) -> bool:
        """Take a solve's results, and return whether they confirm the peaks of the one before."""
        mesh, strength = self._mesh, self._case.material.strength
        near = Exclusion(self._part, mesh, self._thickness)
        left_out = near.left_out & ~near.left_out.all()
        outer, triangles = np.unique(mesh.triangles(), return_inverse=True)
        self._stresses = [stress * ~left_out for stress in stresses]
        load_cases = []
        for index, loading in enumerate(solution.problem.model.loadings):
            u, stress = moves[index], stresses[index]
            peak = peak_of(stress, mesh.points, ~left_out)
            before = self.findings and self.findings.load_cases[index].max_stress.value
            load_cases.append(
                LoadCaseFindings(
                    loading.name,
                    loading.weight,
                    solution.compliances[index],
                    u[outer],
                    stress[outer],
                    peak_of(np.linalg.norm(u, axis=1), mesh.points),
                    peak,
                    peak_of(stress, mesh.points, left_out) if left_out.any() else None,
                    strength / peak.value if strength and peak.value else None,
                    peak.value / before - 1 if before else None,
                )
            )
        self.findings = Findings(
            mesh.points[outer],
            triangles,
            *(mask[outer] for mask in (near.held, near.loaded, left_out)),
            load_cases=tuple(load_cases),
            cells=len(mesh.cells),
            dofs=solution.problem.dofs,
        )
        changes = [each.stress_change for each in load_cases]
        return all(change is not None and abs(change) <= SETTLED for change in changes)


def _within(part: SolidPart, most: int, tick: Callable[[], None], warn: Warn) -> SolidPart:
    """Return the part with a mesh that the machine can solve."""
    first = part
    for _ in range(3):
        if len(part.mesh.cells) <= most:
            break
        size = 1.15 * part.size * (len(part.mesh.cells) / most) ** 0.5
        mesh = remeshed(part.mesh, part.guides, size, part.stock.pins, tick)
        part = replace(part, mesh=mesh, size=size)
    if len(part.mesh.cells) > most:
        raise PartError(
            f"its mesh needs {len(part.mesh.cells):,} cells, and this machine has room for "
            f"{most:,}; give the job more memory, or raise part.min_thickness"
        )
    if part is not first:
        warn(
            f"The check's cells are {part.size:.3g} mm long, not {first.size:.3g}, to fit this "
            "machine's memory. Its figures are less exact for that, the stress most of all."
        )
    return part
