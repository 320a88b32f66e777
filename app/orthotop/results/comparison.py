"""One method's row in a comparison."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

HEADINGS = (
    "compliance",
    "verified",
    "material_use",
    "solid_needed",
    "iterations",
    "seconds",
    "memory MB",
)


@dataclass
class Entry:
    """What became of a method.

    Attributes:
        notes: How its case differs from the user's.
        summary: As in its summary.json, once it has a result.
        seconds: Of its iterations, in all jobs: without set-up, verification and output.
        exit_status: That of a run of this method alone.
    """

    method: str
    notes: list[str] = field(default_factory=list)
    summary: dict[str, Any] | None = None
    seconds: float = 0.0
    error: str | None = None
    exit_status: int = 0

    @property
    def status(self) -> str:
        return self.summary["status"] if self.summary else "failed" if self.error else "not run"

    @property
    def cells(self) -> list[str]:
        """The figures under the `HEADINGS`."""
        if not (summary := self.summary):
            return ["-"] * len(HEADINGS)
        verified = summary["verified_compliance"]
        return [
            f"{summary['compliance']:#.5g}".rstrip("."),
            "-" if verified is None else f"{verified:#.5g}".rstrip("."),
            f"{summary['material_use']:.3f}",
            f"{summary['solid_needed']:.3f}",
            str(summary["iterations"]),
            f"{self.seconds:.1f}",
            f"{summary['peak_memory_mb']:.0f}",
        ]


def table_lines(entries: Sequence[Entry]) -> Iterator[str]:
    """Yield the table for the terminal, with its headings first."""
    rows = [["method", *HEADINGS, "status"], *([e.method, *e.cells, e.status] for e in entries)]
    first, *widths, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
    for method, *cells, status in rows:
        yield "  ".join([method.ljust(first), *map(str.rjust, cells, widths), status])
