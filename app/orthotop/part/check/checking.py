"""The check of a solid part: solve it, refine where the stress peaks, and solve it again."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from orthotop.base.errors import OutOfMemory
from orthotop.case.schema import Case
from orthotop.domain.capacity import capacities, spare_memory
from orthotop.formats.mesh_data import MeshData
from orthotop.geometry.cell_kinds import TETRA10
from orthotop.optimization.problem import Problem
from orthotop.part.check.rounds import Rounds
from orthotop.part.check.solving import Solution, solve
from orthotop.part.findings import Findings
from orthotop.part.job import Job
from orthotop.part.solid.making import SolidPart

T = TypeVar("T")

REFINEMENTS = 2
"""The mesh is refined so often, unless the peaks settle before that."""

ROOM = 0.4
"""A check starts with at most this share of the cells that could fit in the spare memory."""

SECONDS_PER_CELL = 1e-4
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
    comm, thickness = job.comm, problem.min_thickness
    room = min(limit.cells for limit in capacities(TETRA10, comm, spare_memory(comm)))
    most = int(ROOM * room)
    rounds = job.alone(lambda: Rounds(part, problem.case, thickness, most, job) if part else None)
    pace = SECONDS_PER_CELL * (1 + len(problem.model.loadings)) / comm.size
    for count in range(REFINEMENTS + 1):
        data, case, cells = _shared(_alone(job, rounds, Rounds.next_mesh), job)
        if cells > room:
            raise OutOfMemory(
                f"its mesh needs {cells:,} cells once it is refined at the peaks, and the memory "
                f"has room for {room:,}; give the job more memory, or raise part.min_thickness"
            )
        job.need(pace * cells)
        where = ", finer at the peaks" if count else ""
        job.say(f"Checking it on {cells:,} quadratic tetrahedra{where}")
        start = time.perf_counter()
        solution = solve(problem, case, data, job.warn)
        pace = (time.perf_counter() - start) / cells
        if _has_settled(solution, rounds, job):
            break
    return Check(solution, rounds.findings if rounds else None)


def _alone(job: Job, rounds: Rounds | None, step: Callable[[Rounds], T]) -> T | None:
    return job.alone(lambda: step(rounds) if rounds else None)


def _shared(whole: tuple[MeshData, Case] | None, job: Job) -> tuple[MeshData, Case, int]:
    """Return each rank's share of what rank 0 has, and the number of cells."""
    empty, case, cells = job.comm.bcast(
        whole and (whole[0].emptied(), whole[1], len(whole[0].cells))
    )
    return whole[0] if whole else empty, case, cells


def _has_settled(solution: Solution, rounds: Rounds | None, job: Job) -> bool:
    moves = [solution.on_root(u) for u in solution.displacements]
    stresses = [solution.on_root(stress) for stress in solution.von_mises]
    verdict = _alone(job, rounds, lambda own: own.read(solution, moves, stresses))
    return bool(job.comm.bcast(verdict))
