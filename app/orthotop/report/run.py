"""The report of one run."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from orthotop.case.files import case_text
from orthotop.case.methods import METHODS
from orthotop.case.schema import Case, source_of
from orthotop.optimization.problem import Problem
from orthotop.report import packing, wording
from orthotop.report.figures import Figures
from orthotop.report.page import write_page
from orthotop.results.history import COLUMNS

# So that no case makes the page too large. The result's other files have the rest.
MAX_POINTS_OF_A_CURVE, MAX_CASE_CHARACTERS, MAX_ROWS = 1000, 30_000, 200


def write_report(
    path: Path, problem: Problem, figures: Figures, summary: wording.Summary, rows: Sequence[str]
) -> None:
    """Write the page. `rows` are the lines of history.csv. For rank 0 alone."""
    chosen = thinned(len(rows))
    table = np.array([rows[n].split(",") for n in chosen], dtype=float)
    text: dict[str, Any] = about_the_case(problem.case, figures, summary) | {
        "outcome": " ".join(wording.outcome(summary, figures.is_displaced)),
        "is_isotropic": METHODS[summary["method"]].isotropic,
        "is_quadratic": problem.domain.displacement_kind.degree == 2,
        "most_stress": figures.ranges["von_mises"][1],
        "seconds": [
            (phase, f"{time:,.2f} s") for phase, time in summary["seconds"].items() if time
        ],
        "balances": list(_balances(summary["load_cases"], problem.domain.diagonal)),
    }
    data = {
        "part": packing.part_data(figures),
        "design": packing.design_data(figures),
        "displacements": packing.displacement_data(figures),
        "maxDisplacements": [each["max_displacement"] for each in text["drawn"]],
        "history": dict(zip(COLUMNS, table.T.tolist(), strict=True)),
        "verified": summary["verified_compliance"],
        "isIsotropic": text["is_isotropic"],
    }
    write_page(path, "run", text, data)


def about_the_case(case: Case, figures: Figures, summary: wording.Summary) -> dict[str, Any]:
    """Return what the templates of a run and of a comparison both show."""
    text = case_text(case)
    if len(text) > MAX_CASE_CHARACTERS:
        text = text[:MAX_CASE_CHARACTERS] + "\n# ... case.yaml has the rest."
    return {
        "name": source_of(case).path.stem,
        "case": text,
        "summary": summary,
        "spacing": figures.preview.spacing,
        "about": figures.about,
        "is_displaced": figures.is_displaced,
        "cut": "012" if figures.is_bulky else "",
        "drawn": summary["load_cases"][: len(figures.load_cases)],
    }


def thinned(count: int) -> list[int]:
    """Return the iterations that a curve shows: all, or else evenly many with the last."""
    return [round(n) for n in np.linspace(0, count - 1, min(count, MAX_POINTS_OF_A_CURVE)).tolist()]


def _balances(load_cases: Sequence[Mapping[str, Any]], size: float) -> Iterator[dict[str, Any]]:
    """Yield each load case with `rows` of a name, a point, a force and a moment, as text."""
    room = MAX_ROWS
    for each in load_cases:
        if room <= 0:
            return
        entries = [*each["reactions"][:room], *_sums(each)]
        # The nodal forces are about this large, even where their resultant is zero.
        force = 2 * each["compliance"] / (each["max_displacement"] or 1)
        rows = [
            (
                entry["support"],
                ", ".join(wording.components(entry["center"], size)),
                wording.components(entry["force"], force)
                + wording.components(entry["moment"], force * size),
            )
            for entry in entries
        ]
        yield {**each, "rows": rows, "is_cut": room < len(each["reactions"])}
        room -= len(rows)


def _sums(load_case: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield all reactions and all loads, about one point, where they can be seen to cancel."""
    centers, forces, moments = (
        np.array([reaction[key] for reaction in load_case["reactions"]])
        for key in ("center", "force", "moment")
    )
    moment = (moments + np.cross(centers, forces)).sum(axis=0)
    yield {"support": "all supports", "center": [0, 0, 0], "force": forces.sum(0), "moment": moment}
    yield {"support": "all loads", "center": [0, 0, 0], **load_case["load"]}
