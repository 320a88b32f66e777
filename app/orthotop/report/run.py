"""The report of one run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from orthotop.case.conditions import support_name
from orthotop.case.files import case_text
from orthotop.case.methods import METHODS
from orthotop.case.part import RULE_NAMES
from orthotop.case.rules import rules_of
from orthotop.case.schema import Case, source_of
from orthotop.material.hooke import MODULI
from orthotop.optimization.problem import Problem
from orthotop.part.description import LAST_SOLVE, description_of
from orthotop.part.findings import Findings, PartSurface
from orthotop.part.rules.figures import FAULTS, TOLERATED
from orthotop.report import packing, part_wording, wording
from orthotop.report.figures import Figures
from orthotop.report.limits import limit_charts
from orthotop.report.modes import modes_of
from orthotop.report.page import write_page
from orthotop.report.verdict import statement_of

# So that no case makes the page too large. The result's other files have the rest.
MAX_POINTS_OF_A_CURVE, MAX_CASE_CHARACTERS, MAX_ROWS = 1000, 30_000, 200


@dataclass(frozen=True)
class MadePart:
    """What the page of a part shows, beside the summary.

    Attributes:
        findings: None if it wasn't checked.
        space_volume: Of the design mesh, in mm³.
    """

    surface: PartSurface
    findings: Findings | None
    space_volume: float


Content = tuple[dict[str, Any], dict[str, Any]]
"""What a page's template shows, and what its script does."""


def write_report(
    path: Path,
    problem: Problem,
    figures: Figures,
    summary: wording.Summary,
    columns: Sequence[str],
    rows: Sequence[str],
    made: MadePart | None = None,
) -> None:
    """Write the page. `columns` and `rows` are those of history.csv. For rank 0 alone."""
    table = np.array([rows[n].split(",") for n in thinned(len(rows))], dtype=float)
    history = dict(zip(columns, table.T.tolist(), strict=True))
    titles, charts = limit_charts(history, summary)
    text: dict[str, Any] = about_the_case(problem.case, figures, summary) | {
        "statement": statement_of(summary, problem.case),
        "limit_charts": titles,
        "seconds": [
            (phase, f"{time:,.2f} s") for phase, time in summary["seconds"].items() if time
        ],
        "balances": list(_balances(summary["load_cases"], problem.domain.diagonal)),
    }
    data = {
        "part": packing.space_data(figures),
        "history": history,
        "limits": charts,
    }
    if made:
        name, (more_text, more_data) = "part", _of_the_part(problem, figures, summary, made)
    else:
        name, (more_text, more_data) = "run", _of_the_design(problem, figures, summary)
    write_page(path, name, text | more_text, data | more_data)


def _of_the_design(problem: Problem, figures: Figures, summary: wording.Summary) -> Content:
    kind = METHODS[summary["method"]]
    panels = ("density",) if kind.penalized else MODULI[:1] if kind.isotropic else MODULI
    # A design that is mostly void would hide behind it.
    threshold = min(0.5, figures.ranges["density"][1] / 2) if kind.penalized else 0
    text = {
        "outcome": " ".join(wording.outcome(summary, figures.is_displaced)),
        "is_isotropic": kind.isotropic,
        "has_density": kind.penalized,
        "panels": panels,
        "threshold": int(100 * threshold),
        "is_quadratic": problem.domain.displacement_kind.degree == 2,
        "most_stress": figures.ranges["von_mises"][1],
    }
    drawn = summary["load_cases"][: len(figures.load_cases)]
    names = dict.fromkeys((*MODULI, *panels, "energy_density", "von_mises"))
    return text, {
        "design": packing.design_data(figures, tuple(names)),
        "displacements": packing.displacement_data(figures),
        "maxDisplacements": [each["max_displacement"] for each in drawn],
        "verified": summary["verified_compliance"],
        "isIsotropic": kind.isotropic,
        "panels": panels,
        "leastDensity": threshold,
    }


def _of_the_part(
    problem: Problem, design: Figures, summary: wording.Summary, made: MadePart
) -> Content:
    from orthotop.report.part_data import part_data, rules_data  # which need SciPy, slow to load

    modes = dict(modes_of(made.findings)) if made.findings else {}
    data, figures = part_data(made.surface, made.findings, list(modes.values())), summary["part"]
    opening = _opening(figures, design)
    last_solve = LAST_SOLVE.get(summary["method"], "") if summary["iterations"] else ""
    built = [summary["iterations"], *(each["iteration"] for each in figures.get("rounds") or ())]
    text = {
        "modes": list(modes)[: len(data.get("modes", ()))],
        "first_load_case": opening["governs"]["loadCase"] if opening["governs"] else 0,
        "last_solve": last_solve,
        "is_as_given": part_wording.is_as_given(summary),
        "outcome": " ".join(
            [*part_wording.about_the_part(summary), *part_wording.about_the_rules(figures)]
        ),
        "rules": [
            (RULE_NAMES[name], part_wording.rule_share(share), FAULTS[name], share > TOLERATED)
            for name, share in (figures.get("rules") or {}).items()
        ],
        "side_by_side": list(part_wording.side_by_side(summary, made.space_volume)),
        "checked": [figures["load_cases"][each["index"]] for each in data["loadCases"]],
        "strength": problem.case.material.strength,
        "size": problem.domain.diagonal,
        "description": description_of(figures),
        "has_families": bool(made.surface.families),
        "is_round": bool((axes := problem.case.material.axes) and axes.cylindrical),
    }
    if (rules := rules_of(problem.case)) and figures.get("rules"):
        data["rules"] = rules_data(made.surface, made.findings, rules, figures["build_plate"])
    return text, {
        "made": data,
        "checked": figures["compliance"],
        "opening": opening,
        "built": built if last_solve else [],
    }


def _opening(part: Mapping[str, Any], design: Figures) -> dict[str, Any]:
    """Return what the opening view adds to the part: body forces, and the place that governs."""
    flag = None
    if governs := part["verdict"]["governs"]:
        index = [each["name"] for each in part["load_cases"]].index(governs["load_case"])
        factor = wording.rounded_down(governs["factor"])
        text = f"{governs['kind'].capitalize()} governs: factor {factor}"
        flag = {"loadCase": index, "at": governs["at"], "text": text}
    return {"weights": [each.weight for each in design.load_cases], "governs": flag}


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
                support_name(entry["support"]),
                wording.point(entry["center"], size),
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
