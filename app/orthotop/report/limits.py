"""The limits of a run in its report: a chart for the mass and for each, as the run went."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from orthotop.report.wording import Summary, column_name
from orthotop.results.history import COLUMNS

MOST_CHARTS = 12
_TITLES = {"mass_g": "Mass (g)", "volume": "Volume (mm³)"}


def limit_charts(
    history: Mapping[str, Sequence[float]], summary: Summary
) -> tuple[list[str], list[dict[str, Any]]]:
    """Return a title and a chart for each column that limits add to the history.

    Only the titles may have a user's text.
    """
    part = summary["part"] or {}
    limits = {each["column"]: each for each in part.get("limits") or ()}
    names = [name for name in history if name not in (*COLUMNS, "round")][:MOST_CHARTS]
    return [_title(name, limits.get(name)) for name in names], [
        {
            "column": name,
            "limit": limits[name]["limit"] if name in limits else None,
            "checks": list(_checks(name, part.get("rounds") or ())),
        }
        for name in names
    ]


def _title(column: str, limit: Mapping[str, Any] | None) -> str:
    words = column_name(column)
    if limit:
        is_own = limit["entry"].startswith("load_cases")
        words = limit["subject"] + f" under {limit['load_case']!r}" * is_own
    unit = " (mm)" * ("displacement" in column)
    return _TITLES.get(column) or f"{words[:1].upper()}{words[1:]}{unit}"


def _checks(name: str, rounds: Sequence[Mapping[str, Any]]) -> Iterator[tuple[int, float]]:
    for each in rounds:
        if (value := ({**each, **each["values"]}).get(name)) is not None:
            yield each["iteration"], value
