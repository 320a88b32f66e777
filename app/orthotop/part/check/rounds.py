"""What rank 0 does before and after each solve of a check."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.case.mesh import Mesh
from orthotop.case.schema import Case
from orthotop.formats.fitting import fitted
from orthotop.formats.mesh_data import MeshData
from orthotop.geometry.cell_kinds import TETRA10
from orthotop.geometry.meshes.quadratic import curved
from orthotop.geometry.meshes.remeshing import remeshed
from orthotop.part.check.conditions import group_of, restated
from orthotop.part.check.peaks import Exclusion, peak_of, refined
from orthotop.part.check.solving import Solution
from orthotop.part.errors import PartError
from orthotop.part.findings import Findings, LoadCaseFindings
from orthotop.part.job import Job
from orthotop.part.solid.making import SolidPart
from orthotop.part.solid.stock import FEW_PINS

SETTLED = 0.03
"""A refinement that moves no peak by more than this share is the last."""


class Rounds:
    """Making it gives the part a mesh of at most so many cells.

    Attributes:
        findings: Of the last solve.
    """

    def __init__(self, part: SolidPart, case: Case, thickness: float, most: int, job: Job) -> None:
        self._part, self._case, self._thickness = _within(part, most, job), case, thickness
        self._mesh = curved(self._part.mesh, part.guides)
        self._stresses: list[Floats] = []
        self.findings: Findings | None = None
        for text in _doubts(part):
            job.note(text)

    def next_mesh(self) -> tuple[MeshData, Case]:
        """Return the mesh to solve, refined at the last peaks if there are any, and its case."""
        part, marks = self._part, self._part.stock.marks
        if self._stresses:
            self._mesh = curved(refined(self._mesh, part.guides, self._stresses), part.guides)
        mesh = self._mesh
        groups = tuple(group_of(mark, mesh.straight, part.size) for mark in marks)
        case = restated(self._case, [mark.area for mark in marks], groups)
        deck, points = part.deck.on(mesh, marks) if part.deck else (None, mesh.points)
        settings = Mesh.model_construct(order=2, unit=part.deck.unit if part.deck else None)
        data = fitted(MeshData(TETRA10, points, mesh.cells, groups, deck), 2, settings.unit)
        return data, case.model_copy(update={"mesh": settings})

    def read(self, solution: Solution, moves: Sequence[Floats], stresses: Sequence[Floats]) -> bool:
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
            before = self.findings.load_cases[index].max_stress.value if self.findings else 0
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
        masks = near.held[outer], near.loaded[outer], left_out[outer]
        counts = len(mesh.cells), solution.problem.dofs
        self.findings = Findings(mesh.points[outer], triangles, *masks, tuple(load_cases), *counts)
        changes = [each.stress_change for each in load_cases]
        return all(change is not None and abs(change) <= SETTLED for change in changes)


def _within(part: SolidPart, most: int, job: Job) -> SolidPart:
    """Return the part with a mesh that the machine can solve."""
    first = part
    for _ in range(3):
        if len(part.mesh.cells) <= most:
            break
        size = part.size * min(1.15 * (len(part.mesh.cells) / most) ** 0.5, 2)
        mesh = remeshed(part.mesh, part.guides, size, part.stock.pins, job.tick)
        part = replace(part, mesh=mesh, size=size)
    if len(part.mesh.cells) > most:
        raise PartError(
            f"its mesh needs {len(part.mesh.cells):,} cells, and this machine has room for "
            f"{most:,}; give the job more memory, or raise part.min_thickness"
        )
    if part is not first:
        job.note(
            f"The check's cells are {part.size:.3g} mm long, not {first.size:.3g}, to fit this "
            "machine's memory. Its figures are less exact for that, the stress most of all."
        )
    return part


def _doubts(part: SolidPart) -> Iterator[str]:
    if part.is_rough:
        yield (
            "MMG could not remesh the part, so the check has the slivers that the cut left. They "
            "may show stresses that aren't there. Try a slightly different mesh or budget."
        )
    least = {"loaded": 1, "held": FEW_PINS + 1}
    if any(len(mark.pins) >= least.get(mark.area.role, np.inf) for mark in part.stock.marks):
        yield (
            "A support or a load acts on single nodes of the part, or on a line of them, where a "
            "finer mesh yields more. So its compliance and displacement depend on the check's "
            "mesh. Give it a surface."
        )
