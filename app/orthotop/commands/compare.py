"""Running the methods one after the other, each as a job of its own."""

from __future__ import annotations

import dataclasses
import os
from functools import partial
from pathlib import Path
from typing import Protocol

from mpi4py import MPI

from orthotop.base.errors import OrthotopError
from orthotop.base.guarded import GuardedComm, RankFailure, attempt
from orthotop.base.interruption import RESUMABLE, Interruption
from orthotop.base.parallel import failing_together, on_root
from orthotop.base.stopwatch import Stopwatch
from orthotop.case.methods import METHODS
from orthotop.commands.compare_plan import Lender, Plan
from orthotop.commands.observer import Observer
from orthotop.commands.run import run
from orthotop.report.comparison import ComparisonPage
from orthotop.report.figures import Figures
from orthotop.report.verdict import statement_of
from orthotop.results.checkpoint.file import OtherProblemError
from orthotop.results.comparison import MethodOutcome
from orthotop.results.resource_use import forget_peak_memory
from orthotop.results.storage import Storage
from orthotop.results.user_files import REPORT, make_room_for_report


class Audience(Protocol):
    """Hears how a comparison goes, on every rank."""

    def turn_to(self, method: str) -> Observer:
        """Return the observer of the method that runs next."""

    def heard(self, entry: MethodOutcome) -> None:
        """That method has ended."""

    def warned_of_all(self, text: str) -> None: ...


class Comparison:
    """Each method writes into a folder of its own, and the page is renewed after each.

    Attributes:
        entries: In the order that the user gave.
        has_page: Whether report.html shows them all.
    """

    def __init__(
        self, plan: Plan, comm: MPI.Comm, audience: Audience, interruption: Interruption
    ) -> None:
        self._plan, self._comm, self._audience = plan, comm, audience
        self._interruption = interruption
        self.entries = [MethodOutcome(method) for method in plan.methods]
        self.has_page = False
        self._page = ComparisonPage(plan.case, self.entries)
        self._has_advanced = False

    def run(self, storage: Storage, verify: bool) -> int:
        """Return the exit status: that of a stop, or else of the first failure. Collective."""
        for method in self._plan.order:
            if self._must_stop():
                return RESUMABLE
            entry = self.entries[self._plan.methods.index(method)]
            self._run_and_publish(entry, storage, verify)
            if entry.exit_status == RESUMABLE:
                return RESUMABLE
        return next((entry.exit_status for entry in self.entries if entry.exit_status), 0)

    def outcome(self) -> list[str]:
        """Return the sentences that rank the methods, on rank 0."""
        return self._page.outcome()[1:]

    def _run_and_publish(self, entry: MethodOutcome, storage: Storage, verify: bool) -> None:
        own = dataclasses.replace(storage, out=storage.out / entry.method)
        figures = self._try(entry, own, verify)
        self._audience.heard(entry)
        if not any(each.summary for each in self.entries):
            return
        path = storage.out / REPORT
        try:
            attempt(partial(self._publish, path, entry, figures), self._comm)
            self.has_page = True
        except RankFailure as cause:
            self.has_page = False
            self._audience.warned_of_all(
                f"{path} was not written ({cause}). The methods' own results are whole."
            )

    def _must_stop(self) -> bool:
        """A job that has only gone over old ground goes on, or no job would ever get further."""
        interruption = self._interruption
        if not self._has_advanced:
            return bool(self._comm.allreduce(int(interruption.is_signalled)))
        return interruption.is_due(interruption.stopwatch.seconds()["setup"], self._comm)

    def _try(self, entry: MethodOutcome, storage: Storage, verify: bool) -> Figures | None:
        try:
            with failing_together(self._comm):
                return self._run_job(entry, storage, verify)
        except Exception as error:
            is_ours = isinstance(error, OrthotopError)
            text = str(error) if is_ours else f"{type(error).__name__}: {error}"
            status = error.exit_status if isinstance(error, OrthotopError) else 1
            entry.error, entry.exit_status = self._comm.bcast((text, status))
            return None

    def _run_job(self, entry: MethodOutcome, storage: Storage, verify: bool) -> Figures | None:
        observer, lender = self._audience.turn_to(entry.method), self._lender()
        case, entry.notes = on_root(self._comm, lambda: self._plan.case_for(entry.method, lender))
        forget_peak_memory()
        self._interruption.time_limit -= self._interruption.stopwatch.elapsed
        self._interruption.stopwatch = Stopwatch()
        check, verify = verify, verify and not METHODS[entry.method].makes_part
        job = partial(
            run, case, self._comm, observer, self._interruption, verify=verify, check=check
        )
        try:
            outcome = job(storage)
        except OtherProblemError as error:
            if not (self._plan.needs_budget(entry.method) and "optimizer.budget was" in str(error)):
                raise
            entry.notes.append("It started afresh, since that budget has changed.")
            outcome = job(dataclasses.replace(storage, resume=False))
        result = outcome.result
        entry.summary = {key: value for key, value in vars(result).items() if key != "fields"}
        entry.seconds = outcome.iteration_seconds
        entry.summary["warnings"] = outcome.warnings
        entry.statement = statement_of(entry.summary, case)
        entry.exit_status = outcome.exit_status(case, verify)
        self._has_advanced |= outcome.has_advanced
        return outcome.figures

    def _lender(self) -> Lender | None:
        """A method that has a yardstick comes first, since that is to weigh as much."""
        for entry in sorted(self.entries, key=lambda each: not METHODS[each.method].yardstick):
            if entry.summary and not self._plan.needs_budget(entry.method):
                return Lender(entry.method, entry.summary["material_use"])
        return None

    def _publish(
        self, path: Path, entry: MethodOutcome, figures: Figures | None, ranks: GuardedComm
    ) -> None:
        if not ranks.is_root:
            return
        for text in make_room_for_report(path, "comparison"):
            self._audience.warned_of_all(text)
        path.unlink(missing_ok=True)  # it may be about designs that are no longer there
        if figures and entry.summary:
            self._page.add(figures, entry.summary)
        draft = path.with_name(f".{REPORT}.{os.getpid()}")
        try:
            self._page.write(draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
