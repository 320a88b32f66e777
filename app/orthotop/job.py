"""One run, from a case to its results."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from orthotop import verification
from orthotop.batch.checkpoint import CheckpointFile
from orthotop.batch.keeper import Keeper, pick_up
from orthotop.case.advice import unused_entries
from orthotop.case.schema import Case, source_of
from orthotop.elasticity.options import petsc_options, unused_options
from orthotop.environment import check_dolfinx, check_launcher, one_thread
from orthotop.errors import EntryError, SolverError
from orthotop.interruption import CHECKPOINT_SECONDS, Interruption
from orthotop.loop import State, iterate
from orthotop.methods.base import Method
from orthotop.methods.table import METHODS
from orthotop.observer import Observer
from orthotop.parallel import failing_together
from orthotop.problem import Problem, build_problem
from orthotop.report import REPORT
from orthotop.report.team import GivenUp, Team, attempt
from orthotop.results import cautions
from orthotop.results.effort import effort
from orthotop.results.fields import design_fields
from orthotop.results.folder import ResultFolder, result_folder
from orthotop.results.history import COLUMNS
from orthotop.results.result import Result
from orthotop.results.series import Series
from orthotop.results.summary import cost_of, summarise
from orthotop.stopwatch import Stopwatch

if TYPE_CHECKING:
    from dolfinx import fem

    from orthotop.report.figures import Figures


def optimize(
    case: Case,
    out: str | os.PathLike[str] | None = None,
    comm: MPI.Comm | None = None,
    *,
    verify: bool = False,
) -> Result:
    """Design the part that a case describes. Collective: every rank calls it with the same case.

    Warnings go to `Result.warnings` and to the logger 'orthotop'. An error is raised on every
    rank; should one rank fail alone, it prints the error and aborts the MPI job.

    Args:
        case: From `load_case`.
        out: The folder for the result files. With None, nothing is written.
        comm: The ranks that share the work. Default: all.
        verify: Also solve the final design on quadratic elements, for `verified_compliance`.

    Raises:
        InputError: The case doesn't fit its mesh, or `out` can't be used.
        SolverError: A solve did not converge.
    """
    if not isinstance(case, Case):
        raise TypeError(f"optimize takes the Case that load_case returns, not {case!r}")
    comm = MPI.COMM_WORLD if comm is None else comm
    check_launcher()
    with failing_together(comm), one_thread():
        job = Job(case, comm, Observer(), Interruption(Stopwatch()))
        return job.run(None if out is None else Storage(Path(out)), verify)


@dataclass(frozen=True)
class Storage:
    """Where a run keeps its files, and whether it goes on from the checkpoint there."""

    out: Path
    resume: bool = False
    checkpoint_seconds: float = CHECKPOINT_SECONDS
    save_every: int | None = None


class Job:
    """Passes each state of the loop to the observer, the result folder and the checkpoint.

    Attributes:
        figures: What the report shows of the design, on rank 0 once it is made.
    """

    def __init__(
        self, case: Case, comm: MPI.Comm, observer: Observer, interruption: Interruption
    ) -> None:
        self._case, self._comm, self._interruption = case, comm, interruption
        self._stopwatch = interruption.stopwatch
        self._observer = observer if comm.rank == 0 else None
        self._warnings: list[str] = []
        self._history: tuple[float, ...] = ()  # of the solves before a resumption
        self._folder: ResultFolder | None = None
        self._keeper: Keeper | None = None
        self._series: Series | None = None
        self.figures: Figures | None = None

    @property
    def first_iteration(self) -> int:
        """The iteration that this job solved first: 0, unless it resumed a run."""
        return len(self._history)

    @property
    def iteration_seconds(self) -> float:
        """The sum of the `seconds` in history.csv, which spans all jobs of a run."""
        rows, column = self._folder.rows if self._folder else [], COLUMNS.index("seconds")
        return sum(float(row.split(",")[column]) for row in rows)

    def run(self, storage: Storage | None, verify: bool = False) -> Result:
        """Optimise, and write files if there is a place for them. Collective."""
        check_dolfinx()
        settings = self._case.optimizer
        try:
            with petsc_options(self._case.solver.petsc_options), ExitStack() as stack:
                with self._stopwatch.phase("setup"):
                    self._warn(*unused_entries(self._case))
                    problem = build_problem(self._case, self._comm, self._stopwatch, self._warn)
                    if verify:
                        verification.check_room(problem)
                    method = METHODS[settings.method].start(problem.space, settings)
                    if storage:
                        self._open(storage, problem, method, stack)
                state = self._iterate(problem, method)
                # Destroying is collective, so after a failure it is left to PETSc's own collector.
                problem.destroy()
                state, verified = self._verify(problem, state) if verify else (state, None)
                return self._finish(problem, state, verified)
        except EntryError as fault:
            raise source_of(self._case).locate(fault) from None

    def _open(self, storage: Storage, problem: Problem, method: Method, stack: ExitStack) -> None:
        self._folder = stack.enter_context(result_folder(storage.out, problem, self._warn))
        file = CheckpointFile(storage.out, problem)
        self._keeper = Keeper(file, problem, storage.checkpoint_seconds, self._warn)
        if storage.resume and (saved := file.load()):
            done = pick_up(saved, method, self._case.optimizer)
            self._history, self._folder.rows = saved.history[:done], list(saved.rows[:done])
            self._warn(*saved.warnings)
        first = len(self._history)
        self._series = Series(storage.out, problem, storage.save_every, first, self._warn)

    def _iterate(self, problem: Problem, method: Method) -> State:
        if self._observer:
            self._observer.started(problem, len(self._history))
        settings = self._case.optimizer
        for state in iterate(problem.model, method, settings, self._interruption, self._history):
            if self._observer:
                self._observer.solved(state)
            if state.iteration == 0:
                self._warn(*unused_options(self._case.solver.petsc_options, self._comm))
                self._warn(*cautions.beyond_linear_range(problem, state))
            if self._folder and self._series and self._keeper:
                with self._stopwatch.phase("output"):
                    self._folder.record(state)
                    self._series.offer(state)
                    self._keeper.offer(state, method, self._folder.rows, self._warnings)
        return state

    def _verify(self, problem: Problem, state: State) -> tuple[State, float | None]:
        """Return the verified compliance, or leave it to a resumed run if there is no time."""
        if state.status == "interrupted":
            return state, None
        if verification.is_quadratic(problem):
            return state, state.history[-1]
        is_late = self._interruption.is_due(verification.COST * state.seconds, self._comm)
        if is_late and state.iteration > len(self._history):  # else no job would ever get further
            return replace(state, status="interrupted"), None
        try:
            with self._stopwatch.phase("verification"):
                verified = verification.verified_compliance(problem, state.moduli, self._warn)
        except SolverError as error:
            self._warn(f"The design is not verified. On quadratic elements, {error}")
            return state, None
        self._warn(*cautions.about_the_verification(problem, state.history[-1], verified))
        return state, verified

    def _finish(self, problem: Problem, state: State, verified: float | None) -> Result:
        with self._stopwatch.phase("output"):
            fields = design_fields(problem, state)
            cost = cost_of(problem.space, state.moduli)
            self._warn(*cautions.about_the_result(problem, state, cost, self._warnings))
            if self._folder:
                self._folder.stage_design(fields)
        summary = summarise(problem, state, cost, verified, self._stopwatch, self._warnings)
        if self._folder:
            self._folder.publish(summary)
            with self._stopwatch.phase("report"):
                self._report(self._folder, problem, fields, summary)
            summary |= effort(self._stopwatch, self._comm) | {"warnings": list(self._warnings)}
            self._folder.amend(summary)
        return Result(**summary, fields=fields)

    def _report(
        self,
        folder: ResultFolder,
        problem: Problem,
        fields: Mapping[str, fem.Function],
        summary: Mapping[str, Any],
    ) -> None:
        """Comes after the design is published, so that not even a crash in here can cost it."""

        def work(team: Team) -> None:
            from orthotop.report.figures import figures_of

            if figures := figures_of(problem, fields, team):
                from orthotop.report.run import write_report  # which only rank 0 has to load

                self.figures = figures
                folder.publish_report(
                    lambda path: write_report(path, problem, figures, summary, folder.rows)
                )

        try:
            attempt(work, self._comm)
        except GivenUp as cause:
            self._warn(
                f"{REPORT} was not written ({cause}). The other results are whole. "
                "Mend that, and run again with --resume for the report."
            )

    def _warn(self, *texts: str) -> None:
        for text in texts:
            if text not in self._warnings:
                self._warnings.append(text)
                if self._observer:
                    self._observer.warned(text)
