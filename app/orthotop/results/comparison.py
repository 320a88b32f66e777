"""One method's row in a comparison."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from orthotop.case.methods import METHODS
from orthotop.part.description import Statement
from orthotop.part.verdict.holding import DOES_NOT_HOLD, HOLDS, NOT_JUDGED

Summary = Mapping[str, Any]

DESIGN_COLUMNS = ("compliance", "verified", "material use", "solid needed")
PART_COLUMNS = ("mass g", "stress MPa", "safety", "buckling", "holds")
RUN_COLUMNS = ("iterations", "seconds", "memory MB")

_HOLDS = {HOLDS: "yes", DOES_NOT_HOLD: "no", NOT_JUDGED: "unjudged"}


def verified_compliance(summary: Summary) -> float | None:
    """Return that of the checked part if there is one, or else that on quadratic elements."""
    checked: float | None = (summary.get("part") or {}).get("compliance")
    return checked or summary["verified_compliance"]


def solid_share(summary: Summary) -> float:
    """Return the share of the volume that is solid. Without a density, it is the least possible."""
    kind = METHODS[summary["method"]]
    return float(summary["material_use" if kind.penalized or kind.makes_part else "solid_needed"])


@dataclass
class MethodOutcome:
    """The result or the error of one method in a comparison.

    Attributes:
        notes: How its case differs from the user's.
        summary: As in its summary.json, once it has a result.
        statement: The verdict on its part, if the case asks for one.
        seconds: Of its iterations, in all jobs: without set-up, verification and output.
        exit_status: That of a run of this method alone.
    """

    method: str
    notes: list[str] = field(default_factory=list)
    summary: dict[str, Any] | None = None
    statement: Statement | None = None
    seconds: float = 0.0
    error: str | None = None
    exit_status: int = 0

    @property
    def status(self) -> str:
        return self.summary["status"] if self.summary else "failed" if self.error else "not run"

    @property
    def ending(self) -> str:
        """The status as a table shows it."""
        return "unconverged" if self.status == "max_iterations" else self.status

    def cells(self, headings: Sequence[str]) -> list[str]:
        """Return the figures under these headings."""
        if not (summary := self.summary):
            return ["-"] * len(headings)
        part = summary.get("part") or {}
        texts = {
            "compliance": _digits(summary["compliance"], 5),
            "verified": _digits(verified_compliance(summary), 5),
            "material use": f"{summary['material_use']:.3f}",
            "solid needed": f"{solid_share(summary):.3f}",
            "mass g": _digits(part.get("mass_g"), 4),
            "stress MPa": _digits(part.get("max_stress"), 4),
            "safety": _digits(part.get("safety_factor"), 4),
            "buckling": _digits(part.get("buckling_factor"), 4),
            "holds": _HOLDS.get(part.get("verdict", {}).get("outcome"), "-"),
            "iterations": str(summary["iterations"]),
            "seconds": f"{self.seconds:.1f}",
            "memory MB": f"{summary['peak_memory_mb']:.0f}",
        }
        return [texts[heading] for heading in headings]


def headings_of(entries: Sequence[MethodOutcome]) -> list[str]:
    """Return the table's columns. A part's column is left out if no method has a figure for it."""
    of_parts = [name for name in PART_COLUMNS if any(e.cells([name]) != ["-"] for e in entries)]
    return [*DESIGN_COLUMNS, *of_parts, *RUN_COLUMNS]


def table_lines(entries: Sequence[MethodOutcome]) -> Iterator[str]:
    """Yield the table for the terminal, with its headings first."""
    headings = headings_of(entries)
    rows = [["method", *headings, "status"]]
    rows += [[entry.method, *entry.cells(headings), entry.ending] for entry in entries]
    first, *widths, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
    for method, *cells, status in rows:
        yield "  ".join([method.ljust(first), *map(str.rjust, cells, widths), status])


def _digits(value: float | None, count: int) -> str:
    return "-" if value is None else f"{value:#.{count}g}".rstrip(".")
