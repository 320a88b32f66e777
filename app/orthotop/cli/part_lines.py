"""The closing lines about the part: the verdict, and the figures behind it."""

import textwrap
from collections.abc import Iterator
from pathlib import Path

from rich.text import Text

from orthotop.base.wording import under_load_case
from orthotop.formats.stored.names import PART_SURFACE
from orthotop.part.description import Statement, description_of
from orthotop.report.part_wording import about_the_part, about_the_rules
from orthotop.report.wording import Summary, figure, place, rounded_down

WIDTH, INDENT = 100, 16
_STYLES = {"good": "bold green", "bad": "bold red", "open": "bold yellow"}


def verdict_lines(statement: Statement) -> Iterator[Text | str]:
    yield Text(statement.headline, _STYLES[statement.tone])
    for label, text in statement.rows:
        first = f"  {label.lower()}".ljust(INDENT)
        yield textwrap.fill(text, WIDTH, initial_indent=first, subsequent_indent=" " * INDENT)


def part_lines(summary: Summary, out: Path) -> Iterator[str]:
    """Yield the lines for a summary that has a `part`."""
    part = summary["part"]
    cases, description = part["load_cases"], description_of(part)

    def where(key: str) -> str:
        worst = next(each for each in cases if each.get(key) == part[key])
        under = under_load_case(worst["name"], len(cases))
        return f"at {place(part[f'{key}_at'])} mm{under}"

    def peak(key: str, unit: str) -> str:
        return f"{figure(part[key])} {unit} {where(key)}"

    checked = f", checked on {description.checked_on}:" if cases else "."
    yield f"The part is in {out / PART_SURFACE}{checked}"
    if cases:
        yield f"  compliance    {figure(part['compliance'])} N·mm"
        yield f"  displacement  {peak('max_displacement', 'mm')}"
        yield f"  stress        {peak('max_stress', 'MPa')}"
    if part["excluded_stress"] is not None:
        yield f"  left out      {peak('excluded_stress', 'MPa')}, on a singular edge"
    if factor := part.get("buckling_factor"):
        yield f"  buckling      {rounded_down(factor)} times the load, {where('buckling_factor')}"
    if frequencies := part.get("frequencies"):
        yield f"  frequencies   {'; '.join(map(figure, frequencies))} Hz"
    yield from description.details
    yield from about_the_part(summary)
    yield from about_the_rules(part)
