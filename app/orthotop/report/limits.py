"""The limits of a run in its report: a chart for the mass and for each, as the run went."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from orthotop.report.wording import Summary
from orthotop.results.history import COLUMNS

MOST_CHARTS = 12
_TITLES = {"mass_g": "Mass (g)", "volume": "Volume (mm³)"}


def limit_charts(history: Mapping[str, Sequence[float]], summary: Summary) -> list[dict[str, Any]]:
    """Return one for each column that limits add to the history. No text in them is a user's."""
    part = summary["part"] or {}
    limits = {each["column"]: each["limit"] for each in part.get("limits") or ()}
    names = [name for name in history if name not in (*COLUMNS, "round")]
    return [
        {
            "column": name,
            "title": _TITLES.get(name)
            or name.replace("_", " ").capitalize() + " (mm)" * ("displacement" in name),
            "limit": limits.get(name),
            "checks": list(_checks(name, part.get("rounds") or ())),
        }
        for name in names[:MOST_CHARTS]
    ]


def _checks(name: str, rounds: Sequence[Mapping[str, Any]]) -> Iterator[tuple[int, float]]:
    for each in rounds:
        if (value := ({**each, **each["values"]}).get(name)) is not None:
            yield each["iteration"], value
