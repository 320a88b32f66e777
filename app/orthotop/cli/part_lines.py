"""The closing lines about the part: what it weighs, how far it moves, and whether it holds."""

from collections.abc import Iterator
from pathlib import Path

from orthotop.formats.stored.names import PART_SURFACE
from orthotop.part.description import description_of
from orthotop.report.part_wording import (
    about_the_part,
    about_the_rules,
)
from orthotop.report.wording import Summary, figure, short


def part_lines(summary: Summary, out: Path) -> Iterator[str]:
    """Yield the lines for a summary that has a `part`."""
    part = summary["part"]
    cases, description = part["load_cases"], description_of(part)

    def peak(key: str, unit: str) -> str:
        worst = next(each for each in cases if each[key] == part[key])
        under = f" under {worst['name']!r}" if len(cases) > 1 else ""
        place = ", ".join(short(round(x, 1) + 0.0, 6) for x in part[f"{key}_at"])
        return f"{figure(part[key])} {unit} at [{place}] mm{under}"

    checked = f", checked on {description.checked_on}:" if cases else "."
    yield f"The part is in {out / PART_SURFACE}{checked}"
    if cases:
        yield f"  compliance    {figure(part['compliance'])} N·mm"
        yield f"  displacement  {peak('max_displacement', 'mm')}"
        yield f"  stress        {peak('max_stress', 'MPa')}"
    if part["excluded_stress"] is not None:
        yield f"  left out      {peak('excluded_stress', 'MPa')}, next to a support or a load"
    yield from description.details
    yield from about_the_part(summary)
    yield from about_the_rules(part)
