"""The report of several methods on one case."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from orthotop.case.methods import METHODS
from orthotop.case.schema import Case
from orthotop.material.hooke import MODULI
from orthotop.report import packing
from orthotop.report.figures import Figures
from orthotop.report.page import write_page
from orthotop.report.run import about_the_case, thinned
from orthotop.report.wording import Summary, counted, figure
from orthotop.results.comparison import Entry


class ComparisonPage:
    """Keeps each design as small as the page has it, so that the next method has the memory."""

    def __init__(self, case: Case, entries: Sequence[Entry]) -> None:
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

    def write(self, path: Path) -> None:
        results = [entry.summary for entry in self._entries if entry.summary]
        methods = [each["method"] for each in results if each["method"] in self._designs]
        if not methods:
            raise LookupError("no method has a report of its own")
        text = self._text | {
            "outcome": " ".join(_outcome(self._entries, self._text["is_displaced"])),
            "entries": self._entries,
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
        "verified": summary["verified_compliance"],
    }


def _warnings(results: Sequence[Summary]) -> list[str]:
    """Return each text once, after the methods that it is about."""
    methods: dict[str, list[str]] = {}
    for each in results:
        for text in each["warnings"]:
            methods.setdefault(text, []).append(each["method"])
    return [
        text if len(names) == len(results) > 1 else f"{', '.join(names)}: {text}"
        for text, names in methods.items()
    ]


def _outcome(entries: Sequence[Entry], is_displaced: bool) -> Iterator[str]:
    done = [entry.summary for entry in entries if entry.summary and entry.status != "interrupted"]
    if len(done) == len(entries):
        yield f"This compares {counted(len(done), 'method')} on the same mesh, supports and loads."
    else:
        yield f"{len(done)} of {counted(len(entries), 'method')} came to an end."
    if is_displaced:
        yield "Supports prescribe a displacement, so the compliance doesn't rank the designs."
    elif len(done) > 1:
        yield from _ranking(done)


def _ranking(done: Sequence[Summary]) -> Iterator[str]:
    is_verified = all(each["verified_compliance"] is not None for each in done)
    key = "verified_compliance" if is_verified else "compliance"

    def described(each: Summary) -> str:
        return (
            f"{each['method']}: {figure(each[key])} N·mm at a material use of "
            f"{each['material_use']:.2f}, with {each['solid_needed']:.2f} of solid needed"
        )

    best, *others = sorted(done, key=lambda each: each[key])
    basis = "By the verified compliance" if is_verified else "Without verification"
    yield f"{basis}, the stiffest design is that of {described(best)}."
    real = [each for each in others if not each["unrealizable_volume"]]
    if best["unrealizable_volume"]:
        yield "Part of it is stiffer than the solid, though, so it can't be made."
        if real:
            yield f"The stiffest without that flaw is that of {described(real[0])}."
