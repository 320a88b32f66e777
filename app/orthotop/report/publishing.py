"""Putting the report of a run beside its design. A failure on any rank costs only the report."""

from collections.abc import Mapping

from dolfinx import fem

from orthotop.base.errors import Warn
from orthotop.base.guarded import GuardedComm, RankFailure, attempt
from orthotop.optimization.problem import Problem
from orthotop.report.figures import Figures, figures_of
from orthotop.report.wording import Summary
from orthotop.results.folder import ResultFolder
from orthotop.results.user_files import REPORT


def publish_report(
    folder: ResultFolder,
    problem: Problem,
    fields: Mapping[str, fem.Function],
    summary: Summary,
    warn: Warn,
) -> Figures | None:
    """Return what the page shows of the design, on rank 0 if it got that far. Collective."""
    figures: Figures | None = None

    def work(ranks: GuardedComm) -> None:
        nonlocal figures
        figures = found = figures_of(problem, fields, ranks)
        if found:
            from orthotop.report.run import write_report  # which only rank 0 has to load

            folder.publish_report(
                lambda path: write_report(path, problem, found, summary, folder.rows)
            )

    try:
        attempt(work, problem.domain.comm)
    except RankFailure as cause:
        warn(
            f"{REPORT} was not written ({cause}). The other results are whole. "
            "Mend that, and run again with --resume for the report."
        )
    return figures
