"""After the design: make the part, check it, and give its figures. Everything is collective."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orthotop.base.errors import OrthotopError, SolverError
from orthotop.base.memory import naming_lack_of_memory
from orthotop.base.parallel import failing_together
from orthotop.case.schema import part_kind
from orthotop.case.units import GRAM
from orthotop.geometry.surface import Surface
from orthotop.optimization.constraints import CheckedUtilisation, Constraint
from orthotop.optimization.full_solid import full_solid
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.part.errors import OutOfTime, explaining_failures
from orthotop.part.figures import beside_its_design, doubts_about, figures_of
from orthotop.part.findings import Findings
from orthotop.part.job import Job
from orthotop.part.rules.figures import rule_figures
from orthotop.part.verdict import judged, misses

if TYPE_CHECKING:
    from orthotop.part.solid.making import SolidPart

NO_TIME = "The time limit left no room to finish the part, though this job did nothing else."


@dataclass(frozen=True)
class PartOutcome:
    """How far the work on a part got.

    Attributes:
        figures: The `part` of summary.json, if one was made.
        surface, findings: On rank 0: that of part.stl, and what the check found if it did.
        write_mesh: Writes the mesh that was checked to an .xdmf file. Collective.
        lessons: How the part uses each of its limits.
    """

    figures: dict[str, Any] | None = None
    surface: Surface | None = None
    findings: Findings | None = None
    write_mesh: Callable[[Path], None] | None = None
    lessons: Sequence[CheckedUtilisation] = ()
    is_interrupted: bool = False
    has_failed: bool = False

    @property
    def misses_limits(self) -> bool:
        return self.figures is not None and self.figures["meets_limits"] is False


def finish_part(
    problem: Problem,
    state: State,
    demands: Sequence[Constraint],
    job: Job,
    check: bool,
    tell: Callable[[PartOutcome], None],
) -> PartOutcome:
    """Make the part and check it. A failure costs only what is not yet done.

    Args:
        tell: Gets the part before its check, which may take long.
    """
    of_walls = part_kind(problem.case) == "walls"
    if not of_walls and _is_grey_start(problem, state):
        job.warn("No part is made of the starting design. Raise optimizer.max_iterations.")
        return PartOutcome()
    outcome, phase = PartOutcome(), job.interruption.stopwatch.phase
    try:
        with phase("part"), _contained(job, "No part was made"):
            made, check_it = (_make_walls if of_walls else _make)(problem, state, job)
            tell(made)  # so that part.stl is written, whatever becomes of the measuring
            outcome = made
            rules = rule_figures(problem, outcome.surface, job)
            tell(outcome := _with(outcome, rules))
            _look_at_holes(problem, outcome.surface, job)
        if demands and not check:
            job.warn("The part is not checked, so it may miss its limits.")
        if check:
            with phase("check"), _contained(job, "The part is not checked"):
                outcome = _judged(_with(check_it(), rules), demands, job)
                outcome = _beside_the_full_solid(problem, outcome, job)
    except OutOfTime:
        step = "checked" if outcome.figures else "made"
        job.warn(f"The run stopped before its part was {step}. Finish it with --resume.")
        return replace(outcome, is_interrupted=True)
    except OrthotopError as error:
        cause = job.comm.bcast(str(error))
        failure = "The part is not checked" if outcome.figures else "No part was made"
        whole = "The design and part.stl are" if outcome.figures else "The design is"
        job.warn(f"{failure}: {cause}. {whole} whole, and --resume tries again.")
        return replace(outcome, has_failed=True)
    return outcome


@contextmanager
def _contained(job: Job, failure: str) -> Iterator[None]:
    """Let only an `OrthotopError` out, on all ranks. A rank that fails alone aborts the job."""
    sequel = f". {failure}. The design is whole, and --resume tries again."
    with failing_together(job.comm, sequel), explaining_failures():
        yield


def _look_at_holes(problem: Problem, surface: Surface | None, job: Job) -> None:
    from orthotop.part.open_holes import warn_of_open_holes  # needs the [cad] extra

    warn_of_open_holes(problem, surface, job)


def _with(outcome: PartOutcome, figures: dict[str, Any]) -> PartOutcome:
    assert outcome.figures is not None
    return replace(outcome, figures=outcome.figures | figures)


def _judged(checked: PartOutcome, demands: Sequence[Constraint], job: Job) -> PartOutcome:
    if not demands:
        return checked
    assert checked.figures is not None
    findings = checked.findings
    verdict, lessons = job.comm.bcast(job.alone(lambda: findings and judged(findings, demands)))
    figures = checked.figures | verdict
    for text in misses(figures):
        job.warn(text)
    return replace(checked, figures=figures, lessons=lessons)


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


def _is_grey_start(problem: Problem, state: State) -> bool:
    density = state.materials.density
    return not state.iteration and problem.space.mean(density * (1 - density)) > 1e-9


def _make(
    problem: Problem, state: State, job: Job
) -> tuple[PartOutcome, Callable[[], PartOutcome]]:
    """Return what is made, and the step that checks it."""
    # Late, since only a part needs the packages of the [cad] extra.
    from orthotop.part.solid.making import make_part
    from orthotop.part.solid.ordering import order_of

    job.need(0)
    job.say("Making the part")
    order = order_of(problem, state, job)
    part = job.alone(lambda: make_part(order, job.tick, job.note))
    surface = part.surface if part else None
    volume, mass = job.comm.bcast(part and (part.surface.volume, part.mass))
    made = PartOutcome(figures_of(volume, mass, None), surface)
    return made, lambda: _check(problem, part, made, state.history[-1], job)


def _make_walls(
    problem: Problem, state: State, job: Job
) -> tuple[PartOutcome, Callable[[], PartOutcome]]:
    from orthotop.commands.walls import MadeWalls

    walls = MadeWalls.of(problem, state, job)

    def check() -> PartOutcome:
        figures, findings = walls.check(job)
        return PartOutcome(figures, walls.surface, findings)

    return PartOutcome(walls.figures(job), walls.surface), check


def _check(
    problem: Problem, part: SolidPart | None, made: PartOutcome, predicted: float, job: Job
) -> PartOutcome:
    from orthotop.part.check.checking import check_part
    from orthotop.results.part import write_checked_mesh

    assert made.figures is not None
    check = check_part(problem, part, job)
    figures = job.comm.bcast(figures_of(made.figures["volume"], None, check.findings))
    figures["mass_g"] = made.figures["mass_g"]
    for text in (*doubts_about(figures), *beside_its_design(figures["compliance"], predicted)):
        job.warn(text)
    write = partial(write_checked_mesh, solution=check.solution)
    return replace(made, figures=figures, findings=check.findings, write_mesh=write)
