"""After the design: make the part, check it, and give its figures. Everything is collective."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from orthotop.base.errors import OrthotopError, SolverError
from orthotop.base.memory import naming_lack_of_memory
from orthotop.base.parallel import failing_together
from orthotop.base.warning_log import WarningLog, failure
from orthotop.case.units import GRAM
from orthotop.geometry.surface import Surface
from orthotop.optimization.constraints import CheckedUtilisation, Constraint
from orthotop.optimization.full_solid import full_solid
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.part.errors import OutOfTime, explaining_failures
from orthotop.part.findings import Findings, PartSurface
from orthotop.part.job import Job
from orthotop.part.pipeline import Pipeline
from orthotop.part.rules.figures import rule_figures
from orthotop.part.verdict.limits import judged, misses
from orthotop.results.part import write_checked_mesh

NO_TIME = "The time limit left no room to finish the part, though this job did nothing else."


@dataclass(frozen=True)
class PartOutcome:
    """How far the work on a part got.

    Attributes:
        figures: The `part` of summary.json, if one was made.
        surface, findings: On rank 0: that of part.stl, and what the check found if it did.
        write_mesh: Writes the mesh that was checked to an .xdmf file. Collective.
        feedback: How the part uses each of its limits.
    """

    figures: dict[str, Any] | None = None
    surface: PartSurface | None = None
    findings: Findings | None = None
    write_mesh: Callable[[Path], None] | None = None
    feedback: Sequence[CheckedUtilisation] = ()
    is_interrupted: bool = False
    has_failed: bool = False


def finish_part(
    pipeline: Pipeline,
    state: State,
    constraints: Sequence[Constraint],
    job: Job,
    check: bool,
    tell: Callable[[PartOutcome], None],
) -> PartOutcome:
    """Make the part and check it. A failure costs only what is not yet done.

    Args:
        tell: Gets the part before its check, which may take long.
    """
    outcome, phase, problem = PartOutcome(), job.interruption.stopwatch.phase, pipeline.problem
    try:
        with phase("part"), _contained(job, "No part was made"):
            if not (made := pipeline.make(state, job)):
                return outcome
            part, figures = made
            tell(PartOutcome(figures, part.surface))  # whatever becomes of the measuring
            outcome = PartOutcome(figures, part.surface)
            rules = rule_figures(problem, part.surface, job)
            tell(outcome := PartOutcome(figures | rules, part.surface))
            _look_at_holes(problem, part.surface, job)
        if constraints and not check:
            job.warn(failure("The part is not checked, so its limits are not judged."))
        if check:
            with phase("check"), _contained(job, "The part is not checked"), _ranking(job) as own:
                found = pipeline.check(part, own)
                write = partial(write_checked_mesh, solved=found.solved) if found.solved else None
                checked = PartOutcome(found.figures | rules, part.surface, found.findings, write)
                outcome = _judged(checked, constraints, own)
                outcome = _beside_the_full_solid(problem, outcome, job)
    except OutOfTime:
        step = "checked" if outcome.figures else "made"
        job.warn(failure(f"The run stopped before its part was {step}. Finish it with --resume."))
        return replace(outcome, is_interrupted=True)
    except OrthotopError as error:
        cause = job.comm.bcast(str(error))
        lack = "The part is not checked" if outcome.figures else "No part was made"
        whole = "The design and part.stl are" if outcome.figures else "The design is"
        job.warn(failure(f"{lack}: {cause}. {whole} whole, and --resume tries again."))
        return replace(outcome, has_failed=True)
    return outcome


@contextmanager
def _contained(job: Job, lack: str) -> Iterator[None]:
    """Let only an `OrthotopError` out, on all ranks. A rank that fails alone aborts the job."""
    sequel = f". {lack}. The design is whole, and --resume tries again."
    with failing_together(job.comm, sequel), explaining_failures():
        yield


@contextmanager
def _ranking(job: Job) -> Iterator[Job]:
    """Hold warnings back, so that those of all load cases are given together, ranked and merged."""
    held = WarningLog(None)
    try:
        yield replace(job, warn=held)
    finally:
        job.warn(*held.texts)


def _look_at_holes(problem: Problem, surface: Surface | None, job: Job) -> None:
    from orthotop.part.open_holes import warn_of_open_holes  # needs the [cad] extra

    warn_of_open_holes(problem, surface, job)


def _judged(checked: PartOutcome, constraints: Sequence[Constraint], job: Job) -> PartOutcome:
    if not constraints:
        return checked
    assert checked.figures is not None
    findings = checked.findings
    verdict, feedback = job.comm.bcast(
        job.alone(lambda: findings and judged(findings, constraints))
    )
    figures = checked.figures | verdict
    for text in misses(figures):
        job.warn(text)
    return replace(checked, figures=figures, feedback=feedback)


def _beside_the_full_solid(problem: Problem, checked: PartOutcome, job: Job) -> PartOutcome:
    """Add the yardstick to the figures. It is worth neither a failure nor another job."""
    assert checked.figures is not None
    try:
        job.need(job.interruption.stopwatch.seconds()["check"])
        with failing_together(job.comm), naming_lack_of_memory():
            full = full_solid(problem)
    except (OutOfTime, SolverError):
        return checked
    density, model = problem.case.material.density, problem.model
    mass = density and density * full.volume / GRAM if not problem.space.sections else None
    # Where the loads follow the design, the compliance isn't the inverse of a stiffness.
    has_own_loads = model.is_displaced or any(each.body for each in model.loadings)
    share = None if has_own_loads else full.compliance / checked.figures["compliance"]
    yardstick = asdict(full) | {"mass_g": mass, "stiffness_share": share}
    return replace(checked, figures=checked.figures | {"full_solid": yardstick})
