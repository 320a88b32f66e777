"""Putting the report of a run beside its design. A failure on any rank costs only the report."""

from collections.abc import Mapping

from dolfinx import fem

from orthotop.base.errors import Warn
from orthotop.base.guarded import GuardedComm, RankFailure, attempt
from orthotop.base.memory import return_free_memory
from orthotop.optimization.problem import Problem
from orthotop.part.findings import Findings, PartSurface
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
    surface: PartSurface | None = None,
    findings: Findings | None = None,
) -> Figures | None:
    """Return what the page shows of the design, on rank 0 if it got that far. Collective.

    Args:
        surface, findings: On rank 0: the part, if one was made, and what its check found.
    """
    volume = problem.domain.volume()
    figures: Figures | None = None
    return_free_memory()

    def work(ranks: GuardedComm) -> None:
        nonlocal figures
        figures = found = figures_of(problem, fields, ranks)
        if found:
            from orthotop.report.run import MadePart, write_report  # only rank 0 loads these

            lines = folder.columns, folder.rows
            made = MadePart(surface, findings, volume) if surface else None
            folder.publish_report(
                lambda path: write_report(path, problem, found, summary, *lines, made)
            )

    try:
        attempt(work, problem.domain.comm)
    except RankFailure as cause:
        warn(
            f"{REPORT} was not written ({cause}). The other results are whole. "
            "Mend that, and run again with --resume for the report."
        )
    return figures
