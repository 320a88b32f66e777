"""One run, from a case to its results."""

import os
from contextlib import ExitStack
from pathlib import Path

from mpi4py import MPI

from orthotop.case.advice import unused_entries
from orthotop.case.schema import Case, source_of
from orthotop.elasticity.solver import petsc_options, unused_options
from orthotop.environment import check_dolfinx, check_launcher
from orthotop.errors import EntryError
from orthotop.loop import State, iterate
from orthotop.methods.table import METHODS
from orthotop.observer import Observer
from orthotop.parallel import failing_together
from orthotop.problem import Problem, build_problem
from orthotop.results import cautions
from orthotop.results.fields import design_fields
from orthotop.results.folder import ResultFolder, result_folder
from orthotop.results.result import Result
from orthotop.results.summary import cost_of, summarise
from orthotop.stopwatch import Stopwatch


def optimize(
    case: Case, out: str | os.PathLike[str] | None = None, comm: MPI.Comm | None = None
) -> Result:
    """Design the part that a case describes. Collective: every rank calls it with the same case.

    Warnings go to `Result.warnings` and to the logger 'orthotop'. An error is raised on every
    rank; should one rank fail alone, it prints the error and aborts the MPI job.

    Args:
        case: From `load_case`.
        out: The folder for the result files. With None, nothing is written.
        comm: The ranks that share the work. Default: all.

    Raises:
        InputError: The case doesn't fit its mesh, or `out` can't be used.
        SolverError: A solve did not converge.
    """
    if not isinstance(case, Case):
        raise TypeError(f"optimize takes the Case that load_case returns, not {case!r}")
    comm = MPI.COMM_WORLD if comm is None else comm
    check_launcher()
    with failing_together(comm):
        return Job(case, comm, Observer(), Stopwatch()).run(None if out is None else Path(out))


class Job:
    """Passes each state of the loop to the observer and the result folder."""

    def __init__(self, case: Case, comm: MPI.Comm, observer: Observer, watch: Stopwatch) -> None:
        self._case, self._comm, self._stopwatch = case, comm, watch
        self._observer = observer if comm.rank == 0 else None
        self._warnings: list[str] = []

    def run(self, out: Path | None) -> Result:
        """Optimise, and write the results to `out` if it is given. Collective."""
        check_dolfinx()
        try:
            with petsc_options(self._case.solver.petsc_options), ExitStack() as stack:
                problem = self._set_up()
                folder = (
                    stack.enter_context(result_folder(out, problem, self._warn)) if out else None
                )
                result = self._finish(problem, self._iterate(problem, folder), folder)
        except EntryError as fault:
            raise source_of(self._case).locate(fault) from None
        # Destroying is collective, so after a failure it is left to PETSc's own collector.
        problem.model.destroy()
        return result

    def _set_up(self) -> Problem:
        with self._stopwatch.phase("setup"):
            self._warn(*unused_entries(self._case))
            return build_problem(self._case, self._comm, self._stopwatch, self._warn)

    def _iterate(self, problem: Problem, folder: ResultFolder | None) -> State:
        if self._observer:
            self._observer.started(problem)
        settings = self._case.optimizer
        method = METHODS[settings.method].start(problem.space, settings)
        for state in iterate(problem.model, method, settings, self._stopwatch):
            if folder:
                folder.record(state)
            if self._observer:
                self._observer.solved(state)
            if state.iteration == 0:
                self._warn(*unused_options(self._case.solver.petsc_options, self._comm))
                self._warn(*cautions.beyond_linear_range(problem, "starting"))
        return state

    def _finish(self, problem: Problem, state: State, folder: ResultFolder | None) -> Result:
        with self._stopwatch.phase("output"):
            fields = design_fields(problem, state)
            cost = cost_of(problem.space, state.moduli)
            self._warn(*cautions.about_the_result(problem, state, cost, self._warnings))
            if folder:
                folder.stage_design(fields)
        summary = summarise(problem, state, cost, self._stopwatch, self._warnings)
        if folder:
            folder.publish(summary)
        return Result(**summary, fields=fields)

    def _warn(self, *texts: str) -> None:
        for text in texts:
            if text not in self._warnings:
                self._warnings.append(text)
                if self._observer:
                    self._observer.warned(text)
