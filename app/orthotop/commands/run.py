"""One run, from a case to its results. Everything is collective."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace

from mpi4py import MPI

from orthotop.base.environment import check_dolfinx
from orthotop.base.errors import EntryError, SolverError, silent
from orthotop.base.interruption import Interruption
from orthotop.base.warning_log import WarningLog
from orthotop.case.advice import unused_entries
from orthotop.case.schema import Case, seeks_limits, source_of
from orthotop.commands.finishing import Finisher, Outcome
from orthotop.commands.observer import Observer
from orthotop.commands.part import NO_TIME
from orthotop.commands.preflight import preflight
from orthotop.commands.rounds import DesignRounds
from orthotop.optimization import verification
from orthotop.optimization.building import build_problem
from orthotop.optimization.constraints import Constraint, constraints_of, with_checked
from orthotop.optimization.formulation import Formulation
from orthotop.optimization.limits.feasibility import out_of_reach, unlikely
from orthotop.optimization.limits.formulation import ConstrainedFormulation
from orthotop.optimization.loop import State, iterate
from orthotop.optimization.problem import Problem
from orthotop.optimization.tables import start_update
from orthotop.optimization.updates.continuation import Continuation
from orthotop.part.job import Job
from orthotop.part.pipeline import Pipeline
from orthotop.results import warnings
from orthotop.results.storage import (
    Storage,
    has_rounds,
    is_resumed,
    recording,
    with_stored_mesh_size,
)
from orthotop.solver.options import petsc_options, unused_options


def run(
    case: Case,
    comm: MPI.Comm,
    observer: Observer,
    interruption: Interruption,
    storage: Storage | None,
    verify: bool = False,
    check: bool = True,
    callback: Callable[[Problem, State], None] | None = None,
) -> Outcome:
    """Optimise, and write files if there is a place for them."""
    check_dolfinx()
    stopwatch, is_root = interruption.stopwatch, comm.rank == 0
    warn = WarningLog(observer.warned if is_root else None)
    job = Job(comm, interruption, observer.working if is_root else silent, warn)
    try:
        with petsc_options(case.solver.petsc_options), ExitStack() as stack:
            with stopwatch.phase("setup"):
                warn(*unused_entries(case))
                case = with_stored_mesh_size(case, storage, comm) if storage else case
                problem = build_problem(case, comm, stopwatch, warn)
                pipeline = Pipeline(problem)
                if verify:
                    verification.check_room(problem)
                constraints = constraints_of(problem, warn)
                resumed = storage if storage and is_resumed(storage, comm) else None
                formulation = _formulation_of(problem, constraints, resumed, warn)
                update = start_update(problem.space, problem.case.optimizer, formulation)
                if not resumed:  # a stored run always opens
                    preflight(pipeline, job, check)
                recorder = storage and stack.enter_context(
                    recording(storage, problem, update, warn)
                )
            history = recorder.history if recorder else ()
            consumers: list[Callable[[State], None]] = [observer.solved] if is_root else []
            consumers.append(lambda state: warn(*_first_warnings(problem, state)))
            if recorder:
                consumers.append(stopwatch.phase("output")(recorder.record))
            if callback:
                consumers.append(lambda state: callback(problem, state))
            if is_root:
                observer.started(problem, len(history))

            def solve(before: tuple[float, ...]) -> State:
                return _last(iterate(problem, update, interruption, before), consumers)

            state, folder = solve(history), recorder.folder if recorder else None
            if folder and state.iteration == len(history) and folder.has_warned(NO_TIME):
                interruption.time_limit = math.inf  # or else no job would ever get further
            limits = with_checked(constraints, problem.case)
            finisher = Finisher(pipeline, limits, folder, job, warn, check, len(history))
            ready, verified, is_later_round = None, None, False
            if isinstance(formulation, ConstrainedFormulation) and isinstance(update, Continuation):
                if check:
                    state, ready = DesignRounds(finisher, update, formulation, solve).run(state)
                is_later_round = formulation.controller.round_start > 0
            # Destroying is collective, so after a failure it is left to PETSc's own collector.
            problem.destroy()
            if formulation:
                formulation.destroy()
            is_cut_short = state.status == "interrupted" or bool(ready and ready.is_interrupted)
            if is_cut_short and is_later_round and (outcome := finisher.keep_earlier_round(state)):
                return outcome
            if verify and not is_cut_short:
                has_advanced = state.iteration > len(history)
                state, verified = _verify(problem, state, has_advanced, interruption, warn)
            return finisher.finish(state, verified, ready)
    except EntryError as fault:
        raise source_of(case).locate(fault) from None


def _formulation_of(
    problem: Problem, constraints: Sequence[Constraint], resumed: Storage | None, warn: WarningLog
) -> Formulation | None:
    """Return the one under limits, or None where the budget alone shapes the design.

    A budget that fills the design space leaves nothing to design. Where no part can meet the
    limits, the stiffest comes nearest. A resumed run goes on as it began.
    """
    space, budget = problem.space, problem.case.optimizer.budget
    if not seeks_limits(problem.case) or (budget and budget >= space.use(space.full) - 1e-9):
        return None
    if resumed:
        is_in_reach = has_rounds(resumed, space.comm)
    else:
        proofs = out_of_reach(problem, constraints)
        warn(*proofs or unlikely(problem, constraints))
        is_in_reach = not proofs
    return ConstrainedFormulation(problem, constraints) if is_in_reach else Formulation(budget or 1)


def _last(states: Iterable[State], consumers: list[Callable[[State], None]]) -> State:
    for state in states:
        for consume in consumers:
            consume(state)
        if state.status:
            return state
        del state  # its arrays make room for those of the next
    raise AssertionError("the last state has a status")


def _first_warnings(problem: Problem, state: State) -> Iterable[str]:
    if state.iteration == 0:
        yield from unused_options(problem.case.solver.petsc_options, problem.domain.comm)
        yield from warnings.beyond_linear_range(problem, state)


def _verify(
    problem: Problem, state: State, has_advanced: bool, interruption: Interruption, warn: WarningLog
) -> tuple[State, float | None]:
    """Return the verified compliance, or leave it to a resumed run if there is no time."""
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
