"""From a run's last state to its result: the design, the part and the report. All is collective."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from dolfinx import fem

from orthotop.base.errors import LIMITS_MISSED, OrthotopError, SolverError
from orthotop.base.interruption import RESUMABLE
from orthotop.base.parallel import failing_together
from orthotop.base.warning_log import WarningLog, failure, ranked
from orthotop.case.methods import METHODS
from orthotop.case.schema import Case, limits_of, part_kind
from orthotop.commands.part import NO_TIME, PartOutcome, finish_part
from orthotop.optimization.constraints import Constraint
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.part.errors import explaining_failures
from orthotop.part.job import Job
from orthotop.part.pipeline import Pipeline
from orthotop.report.figures import Figures
from orthotop.report.publishing import publish_report
from orthotop.results import warnings
from orthotop.results.arrays import public_fields
from orthotop.results.fields import design_fields
from orthotop.results.folder import ResultFolder
from orthotop.results.history import total_seconds
from orthotop.results.resource_use import resource_use
from orthotop.results.result import Result
from orthotop.results.summary import cost_of, summarise

UNFINISHED = failure(
    "The run has not ended. Its results are those of its best round so far; go on with --resume."
)


@dataclass(frozen=True)
class Outcome:
    """A result, and what a comparison needs to know beside it.

    Attributes:
        warnings: Those of the result, with their gravity.
        figures: What the report shows of the design, on rank 0 if it was made.
        iteration_seconds: The sum of the `seconds` in history.csv, over all jobs of the run.
        part: How far the work on the part got, if the method makes one.
        has_advanced: Whether this job solved a design that no earlier job had.
    """

    result: Result
    warnings: Sequence[str]
    figures: Figures | None = None
    iteration_seconds: float = 0.0
    has_advanced: bool = True
    part: PartOutcome = field(default_factory=PartOutcome)

    def exit_status(self, case: Case, verify: bool) -> int:
        """Return 0 only if all that was asked for is done, and every limit is shown to be met."""
        if self.result.status == "interrupted":
            return RESUMABLE
        if self.part.has_failed or (verify and self.result.verified_compliance is None):
            return SolverError.exit_status
        is_met = self.result.part and self.result.part["meets_limits"]
        return LIMITS_MISSED if any(limits_of(case)) and not is_met else 0


@dataclass(frozen=True)
class Finisher:
    """`first` is the iteration that this job solved first, and `job` warns into `warn`."""

    pipeline: Pipeline
    constraints: Sequence[Constraint]
    folder: ResultFolder | None
    job: Job
    warn: WarningLog
    check: bool
    first: int

    @property
    def problem(self) -> Problem:
        return self.pipeline.problem

    def finish(
        self, state: State, verified: float | None = None, ready: PartOutcome | None = None
    ) -> Outcome:
        """Publish the state that the model analysed last, with its part, which may be `ready`."""
        problem, folder, warn = self.problem, self.folder, self.warn
        stopwatch, part = self.job.interruption.stopwatch, PartOutcome()
        # The design is published first, so that not even a crash in what follows can cost it.
        fields, summary = self._publish_design(state, verified)
        if part_kind(problem.case) and state.status != "interrupted":
            part = self._with_part(state, summary, ready)
        has_advanced = state.iteration > self.first
        if not folder:
            return Outcome(
                self._result(summary, fields), summary["warnings"], None, 0.0, has_advanced, part
            )
        with stopwatch.phase("report"):
            figures = publish_report(
                folder, problem, fields, summary, warn, part.surface, part.findings
            )
        if not self._amend_summary(summary, part) and part.figures:
            part = replace(part, has_failed=True)
        seconds = total_seconds(folder.rows)
        return Outcome(
            self._result(summary, fields), summary["warnings"], figures, seconds, has_advanced, part
        )

    def keep_design(self, state: State) -> None:
        """Publish the design of a run that goes on, in case its first check ends the job."""
        if self.folder:
            log = WarningLog(None)
            log(*self.warn.texts, UNFINISHED)
            replace(self, warn=log)._publish_design(replace(state, status="interrupted"), None)

    def keep_earlier_round(self, state: State) -> Outcome | None:
        """End an interrupted job with the part of an earlier round, if the folder still has it."""
        self.warn_of_no_time(state)
        if not self.folder or not (summary := self.folder.keep_published(ranked(self.warn.texts))):
            return None
        self.warn(UNFINISHED)
        result = self._result(summary, design_fields(self.problem, state))
        part = PartOutcome(result.part, is_interrupted=True)
        return Outcome(
            result,
            result.warnings,
            None,
            total_seconds(self.folder.rows),
            state.iteration > self.first,
            part,
        )

    def warn_of_no_time(self, state: State) -> None:
        is_signalled = self.job.comm.allreduce(self.job.interruption.is_signalled)
        if state.iteration == self.first and state.status != "interrupted" and not is_signalled:
            self.warn(f"{NO_TIME} The next --resume finishes it, however long that takes.")

    def _result(self, summary: dict[str, Any], fields: dict[str, fem.Function]) -> Result:
        plain: dict[str, Any] = summary | {"warnings": [str(text) for text in summary["warnings"]]}
        return Result(**plain, fields=public_fields(self.problem.model.nodes, fields))

    def _publish_design(
        self, state: State, verified: float | None
    ) -> tuple[dict[str, fem.Function], dict[str, Any]]:
        """Return the design's fields and its summary."""
        problem, folder, warn = self.problem, self.folder, self.warn
        stopwatch = self.job.interruption.stopwatch
        with stopwatch.phase("output"):
            fields = design_fields(problem, state)
            cost = cost_of(problem.space, state)
            warn(*warnings.about_the_result(problem, state, cost, warn.texts))
            if folder:
                folder.stage_design(fields, cost.material_use)
        summary = summarise(problem, state, cost, verified, stopwatch, ranked(warn.texts))
        if folder:
            folder.publish(summary)
        return fields, summary

    def _with_part(
        self, state: State, summary: dict[str, Any], ready: PartOutcome | None
    ) -> PartOutcome:
        problem, folder, is_written = self.problem, self.folder, False

        def publish(made: PartOutcome) -> None:
            nonlocal is_written
            if folder and not is_written:
                folder.publish_part(made.surface, self.warn)
                is_written = True
            self._amend_summary(summary, made)

        if ready and ready.figures:
            publish(ready)
        part = ready or finish_part(
            self.pipeline, state, self.constraints, self.job, self.check, publish
        )
        if folder and part.write_mesh:
            try:
                with failing_together(self.job.comm), explaining_failures():
                    folder.publish_checked_mesh(part.write_mesh)
            except OrthotopError as error:
                self.warn(
                    failure(f"The checked mesh was not saved: {error}. --resume tries again.")
                )
                part = replace(part, has_failed=True)
        if not (part.figures or {}).get("compliance") and METHODS[summary["method"]].makes_part:
            self.warn(*warnings.beyond_the_strength(problem, state))  # all that is known of it
        if part.is_interrupted:
            self.warn_of_no_time(state)
        self._amend_summary(summary, part)
        return part

    def _amend_summary(self, summary: dict[str, Any], part: PartOutcome) -> bool:
        """Bring the summary up to date, and return whether its file is."""
        job = self.job
        summary.update(resource_use(job.interruption.stopwatch, job.comm), part=part.figures)
        summary["warnings"] = ranked(self.warn.texts)
        if part.is_interrupted:
            summary["status"] = "interrupted"
        try:
            if self.folder:
                self.folder.amend(summary)
        except OrthotopError as error:
            self.warn(f"The summary is out of date: {error}. --resume tries again.")
            return False
        return True
