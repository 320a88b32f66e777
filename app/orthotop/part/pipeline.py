"""From a design to the figures of its part: make, discretise, apply the conditions, analyse, judge.

The part's kind supplies the first two steps (`kinds.py`). Everything is collective.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from orthotop.case.schema import part_kind
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.part.findings import Findings
from orthotop.part.job import Job
from orthotop.part.kinds import Part, PartKind, SolvedMesh
from orthotop.part.verdict.dead_loads import warnings_about_dead_loads
from orthotop.part.verdict.figures import figures_of, warnings_about
from orthotop.part.verdict.holding import failures, verdict_of


@dataclass(frozen=True)
class PartCheck:
    """The `part` of summary.json, what the last solve found, and its mesh if that is stored."""

    figures: dict[str, Any]
    findings: Findings
    solved: SolvedMesh | None


class Pipeline:
    """Makes and checks the parts of a problem whose case asks for one."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def kind(self) -> PartKind:
        # Imported late, since only a part needs SciPy and the packages of the [cad] extra.
        if part_kind(self.problem.case) == "walls":
            from orthotop.part.walls.kind import WallKind

            return WallKind(self.problem)
        from orthotop.part.solid.kind import SolidKind

        return SolidKind(self.problem)

    def make(self, state: State, job: Job) -> tuple[Part, dict[str, Any]] | None:
        """Return a design's part, and the figures that need no check."""
        if not (part := self.kind.make(state, job)):
            return None
        figures = figures_of(part.volume, part.mass, None) | part.figures(None)
        return part, figures | verdict_of(None, self.problem.case.material.strength)

    def check(self, part: Part, job: Job) -> PartCheck:
        """Solve a part under its case's supports and loads, finer until its peaks settle.

        Raises:
            OrthotopError: It can't be solved, or the time is up.
        """
        from orthotop.part.conditions.boundary import apply_conditions  # needs SciPy
        from orthotop.part.modes import ModalAnalyses
        from orthotop.part.verdict.convergence import converged
        from orthotop.part.verdict.peaks import judge

        problem, findings = self.problem, None
        mesh = part.discretise(job)
        modal = ModalAnalyses(mesh, problem.case, job)
        while True:
            conditions = apply_conditions(mesh.host, job.warn)
            solutions = (
                mesh.solve(conditions, job) if findings else modal.alongside(mesh, conditions)
            )
            findings, hot_spots = judge(problem, mesh, conditions, solutions, findings, job)
            findings, sizes = converged(problem.case, findings, hot_spots)
            if not sizes or not (finer := mesh.refined(sizes, job)):
                break
            mesh = finer
        findings = modal.added_to(findings)
        figures = part.figures(findings) | figures_of(part.volume, part.mass, findings)
        strength = problem.case.material.strength
        figures |= verdict_of(findings, strength)
        failed = failures(findings, problem.case)
        for text in (*failed, *warnings_about(findings, strength), *part.warnings(figures)):
            job.warn(text)
        for text in warnings_about_dead_loads(problem.case, findings):
            job.warn(text)
        return PartCheck(figures, findings, mesh.solved)
