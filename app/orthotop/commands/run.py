"""One run, from a case to its results. Everything is collective."""

import math
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

from mpi4py import MPI

from orthotop.base.environment import check_dolfinx
from orthotop.base.errors import EntryError, SolverError
from orthotop.base.interruption import Interruption
from orthotop.base.warning_log import WarningLog
from orthotop.case.advice import unused_entries
from orthotop.case.methods import METHODS
from orthotop.case.schema import Case, builds_part, source_of
from orthotop.commands.observer import Observer
from orthotop.commands.part import NO_TIME, PartOutcome, finish_part
from orthotop.optimization import verification
from orthotop.optimization.loop import State, iterate
from orthotop.optimization.problem import Problem, build_problem
from orthotop.optimization.tables import start_update
from orthotop.part.job import Job
from orthotop.report.figures import Figures
from orthotop.report.publishing import publish_report
from orthotop.results import warnings
from orthotop.results.fields import design_fields
from orthotop.results.folder import ResultFolder
from orthotop.results.history import total_seconds
from orthotop.results.resource_use import resource_use
from orthotop.results.result import Result
from orthotop.results.storage import Storage, recording, with_stored_mesh_size
from orthotop.results.summary import cost_of, summarise
from orthotop.solver.options import petsc_options, unused_options


@dataclass(frozen=True)
class Outcome:
    """A result, and what a comparison needs to know beside it.

    Attributes:
        figures: What the report shows of the design, on rank 0 if it was made.
        iteration_seconds: The sum of the `seconds` in history.csv, over all jobs of the run.
        part: How far the work on the part got, if the method makes one.
        has_advanced: Whether this job solved a design that no earlier job had.
    """

    result: Result
    figures: Figures | None = None
    iteration_seconds: float = 0.0
    has_advanced: bool = True
    part: PartOutcome = field(default_factory=PartOutcome)


def run(
    case: Case,
    comm: MPI.Comm,
    observer: Observer,
    interruption: Interruption,
    storage: Storage | None,
    verify: bool = False,
    check: bool = True,
) -> Outcome:
    """Optimise, and write files if there is a place for them."""
    check_dolfinx()
    stopwatch, is_root = interruption.stopwatch, comm.rank == 0
    warn = WarningLog(observer.warned if is_root else None)
    try:
        with petsc_options(case.solver.petsc_options), ExitStack() as stack:
            with stopwatch.phase("setup"):
                warn(*unused_entries(case))
                case = with_stored_mesh_size(case, storage, comm) if storage else case
                problem = build_problem(case, comm, stopwatch, warn)
                if verify:
                    verification.check_room(problem)
                update = start_update(problem.space, problem.case.optimizer)
                recorder = storage and stack.enter_context(
                    recording(storage, problem, update, warn)
                )
            history = recorder.history if recorder else ()
            consumers: list[Callable[[State], None]] = [observer.solved] if is_root else []
            consumers.append(lambda state: warn(*_first_doubts(problem, state)))
            if recorder:
                consumers.append(stopwatch.phase("output")(recorder.record))
            if is_root:
                observer.started(problem, len(history))
            state = _last(iterate(problem, update, interruption, history), consumers)
            # Destroying is collective, so after a failure it is left to PETSc's own collector.
            problem.destroy()
            has_advanced, verified = state.iteration > len(history), None
            if verify:
                state, verified = _verify(problem, state, has_advanced, interruption, warn)
            folder = recorder.folder if recorder else None
            job = Job(comm, interruption, observer.working if is_root else _unheard, warn)
            return _finish(problem, state, verified, folder, job, warn, check, has_advanced)
    except EntryError as fault:
        raise source_of(case).locate(fault) from None


def _last(states: Iterable[State], consumers: list[Callable[[State], None]]) -> State:
    for state in states:
        for consume in consumers:
            consume(state)
        if state.status:
            return state
        del state  # its arrays make room for those of the next
    raise AssertionError("the last state has a status")


def _first_doubts(problem: Problem, state: State) -> Iterable[str]:
    if state.iteration == 0:
        yield from unused_options(problem.case.solver.petsc_options, problem.domain.comm)
        yield from warnings.beyond_linear_range(problem, state)


def _verify(
    problem: Problem, state: State, has_advanced: bool, interruption: Interruption, warn: WarningLog
) -> tuple[State, float | None]:
    """Return the verified compliance, or leave it to a resumed run if there is no time."""
    if state.status == "interrupted":
        return state, None
    if verification.is_quadratic(problem):
        return state, state.history[-1]
    is_late = interruption.is_due(verification.COST * state.seconds, problem.domain.comm)
    if is_late and has_advanced:  # else no job would ever get further
        return replace(state, status="interrupted"), None
    try:
        with interruption.stopwatch.phase("verification"):
            verified = verification.verified_compliance(problem, state.materials, warn)
    except SolverError as error:
        warn(f"The design is not verified. On quadratic elements, {error}")
        return state, None
    warn(*warnings.about_the_verification(problem, state.history[-1], verified))
    return state, verified


def _finish(
    problem: Problem,
    state: State,
    verified: float | None,
    folder: ResultFolder | None,
    job: Job,
    warn: WarningLog,
    check: bool,
    has_advanced: bool,
) -> Outcome:
    stopwatch, part = job.interruption.stopwatch, PartOutcome()
    with stopwatch.phase("output"):
        fields = design_fields(problem, state)
        cost = cost_of(problem.space, state)
        warn(*warnings.about_the_result(problem, state, cost, warn.texts))
        if folder:
            folder.stage_design(fields, cost.material_use)
    summary = summarise(problem, state, cost, verified, stopwatch, warn.texts)

    def tell(part: PartOutcome) -> None:
        summary.update(resource_use(stopwatch, job.comm), part=part.figures)
        summary["warnings"] = list(warn.texts)
        if part.is_interrupted:
            summary["status"] = "interrupted"
        if folder:
            folder.amend(summary)

    if folder:
        if not has_advanced and folder.has_warned(NO_TIME):
            job.interruption.time_limit = math.inf  # or else no job would ever get further
        # The design is published first, so that not even a crash in what follows can cost it.
        folder.publish(summary)
    if builds_part(problem.case) and state.status != "interrupted":
        part = finish_part(problem, state, folder, job, check, tell)
        if not (part.figures or {}).get("compliance") and METHODS[summary["method"]].makes_part:
            warn(*warnings.beyond_the_strength(problem, state))  # all that is known of its stress
        is_signalled = job.comm.allreduce(job.interruption.is_signalled)
        if part.is_interrupted and not has_advanced and not is_signalled:
            warn(f"{NO_TIME} The next --resume finishes it, however long that takes.")
        tell(part)
    if not folder:
        return Outcome(Result(**summary, fields=fields), None, 0.0, has_advanced, part)
    with stopwatch.phase("report"):
        figures = publish_report(
            folder, problem, fields, summary, warn, part.surface, part.findings
        )
    tell(part)
    seconds = total_seconds(folder.rows)
    return Outcome(Result(**summary, fields=fields), figures, seconds, has_advanced, part)


def _unheard(_: str) -> None:
    """Take what only rank 0 passes on."""
