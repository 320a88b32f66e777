"""The report of several methods on one case."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from orthotop.base.warning_log import Notice, as_notice, ranked
from orthotop.case.methods import METHODS
from orthotop.case.schema import Case
from orthotop.material.hooke import MODULI
from orthotop.report import packing, ranking
from orthotop.report.figures import Figures
from orthotop.report.page import write_page
from orthotop.report.run import about_the_case, thinned
from orthotop.report.wording import Summary
from orthotop.results.comparison import MethodOutcome, headings_of, verified_compliance


class ComparisonPage:
    """Collects the methods' designs for the page, packed so that they take little memory."""

    def __init__(self, case: Case, entries: Sequence[MethodOutcome]) -> None:
        self._case, self._entries = case, entries
        self._text: dict[str, Any] = {}
        self._part: dict[str, Any] = {}
        self._designs: dict[str, dict[str, Any]] = {}

    def add(self, figures: Figures, summary: Summary) -> None:
        part = packing.space_data(figures)
        if not self._part:
            self._part = part
            self._text = about_the_case(self._case, figures, summary)
        if (part["cells"], part["xyz"]) != (self._part["cells"], self._part["xyz"]):
            raise ValueError(f"{summary['method']} had another mesh")
        # An isotropic design's other five moduli follow from its first.
        moduli = MODULI[:1] if METHODS[summary["method"]].isotropic else MODULI
        self._designs[summary["method"]] = packing.design_data(figures, (*moduli, "energy_density"))

    def outcome(self) -> list[str]:
        """Return the sentences that rank the methods, once one has been added."""
        return (
            list(ranking.outcome(self._entries, self._text["is_displaced"])) if self._text else []
        )

    def write(self, path: Path) -> None:
        results = [entry.summary for entry in self._entries if entry.summary]
        methods = [each["method"] for each in results if each["method"] in self._designs]
        if not methods:
            raise LookupError("no method has a report of its own")
        text = self._text | {
            "outcome": " ".join(self.outcome()),
            "entries": self._entries,
            "headings": headings_of(self._entries),
            "methods": methods,
            "warnings": _warnings(results),
        }
        data = {
            "part": self._part,
            "designs": [self._designs[method] for method in methods],
            "results": [_curve(each) for each in results],
        }
        write_page(path, "comparison", text, data)


def _curve(summary: Summary) -> dict[str, Any]:
    chosen = thinned(len(summary["history"]))
    return {
        "method": summary["method"],
        "iterations": chosen,
        "history": [summary["history"][n] for n in chosen],
        "verified": verified_compliance(summary),
    }


def _warnings(results: Sequence[Summary]) -> list[Notice]:
    """Return each text once, after the methods that it is about, and the gravest first."""
    methods: dict[Notice, list[str]] = {}
    for each in results:
        for text in each["warnings"]:
            methods.setdefault(as_notice(text), []).append(each["method"])
    return ranked(
        text
        if len(names) == len(results) > 1
        else Notice(f"{', '.join(names)}: {text}", text.gravity)
        for text, names in methods.items()
    )
