"""Whether a checked part meets its limits. For rank 0 alone, which has the findings."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from orthotop.base.arrays import Floats, format_point
from orthotop.base.errors import dotted
from orthotop.base.warning_log import Gravity, Notice
from orthotop.base.wording import under_load_case
from orthotop.optimization.constraints import CheckedUtilisation, Constraint
from orthotop.part.findings import Findings, LoadCaseFindings, Peak
from orthotop.part.verdict.holding import FAILURES, Margin

WARM = 0.1
"""Of the peak. A lower stress says nothing about the limit."""


def judged(
    findings: Findings, constraints: Sequence[Constraint]
) -> tuple[dict[str, Any], list[CheckedUtilisation]]:
    """Return what the limits add to the `part` of summary.json, and what a design learns.

    `is_met` and `meets_limits` are None where the check can't tell.
    """
    limits, feedback = [], []
    for constraint in constraints:
        found = findings.load_cases[constraint.load_case]
        if constraint.kind in FAILURES:
            margin = Margin.of(constraint.kind, found)
            peak, doubt = margin.peak, margin.doubt(constraint.limit)
        else:
            peak, doubt = _displacement(constraint, findings, found), _if_unstable(found)
        utilisation = constraint.utilisation(peak.value) if peak else 0.0
        doubt = doubt if utilisation <= 1 else None
        limits.append(
            {
                "entry": dotted(constraint.entry),
                "kind": constraint.kind,
                "column": constraint.column,
                "subject": constraint.subject,
                "load_case": found.name,
                "limit": constraint.limit,
                "value": peak and peak.value,
                "at": peak and list(peak.at),
                "usage": utilisation,
                "is_met": None if doubt else utilisation <= 1,
                "doubt": doubt,
            }
        )
        if constraint.kind == "safety_factor":
            feedback.append(_stresses(utilisation * (1 + margin.error), findings, found))
        elif constraint.shapes_design:
            feedback.append(CheckedUtilisation(utilisation))
    met = {each["is_met"] for each in limits}
    meets = False if False in met else None if None in met else True
    return {"meets_limits": meets, "limits": limits}, feedback


def misses(figures: Mapping[str, Any]) -> Iterator[Notice]:
    """Yield a warning for each limit that is missed or not judged: which, where and by how much."""
    for each in figures["limits"]:
        under = under_load_case(each["load_case"], len(figures["load_cases"]))
        limit = f"limit on the {each['subject']}{under}"
        if doubt := each["doubt"]:
            text = f"The {limit} is not judged, since {doubt}."
            yield Notice(text, Gravity.FAILURE, topic=doubt, brief=f"the {limit}")
        elif not each["is_met"]:
            is_factor = each["kind"] in FAILURES
            unit, side = ("", "below") if is_factor else (" mm", "above")
            gap = f"{abs(each['value'] / each['limit'] - 1):.1%} {side}"
            gap += f" the limit of {each['limit']:g}{unit}"
            yield Notice(
                f"The part misses its {limit}: it is {each['value']:.4g}{unit} at "
                f"{format_point(np.round(each['at'], 1))} mm, {gap}.",
                Gravity.FAILURE,
                topic=each["kind"],
                brief=f"the {each['subject']}{under} is {gap}",
                size=1 / each["value"] if is_factor else each["usage"],
            )


def _if_unstable(found: LoadCaseFindings) -> str | None:
    """A linear displacement stands for nothing unless the part is stable under the load."""
    margin = Margin.of("buckling_factor", found)
    return "the part buckles" if margin.factor < 1 else margin.doubt(1)


def _displacement(constraint: Constraint, findings: Findings, found: LoadCaseFindings) -> Peak:
    if constraint.places is None and constraint.direction is None:
        return found.max_displacement
    points, moves = findings.surface.points, found.displacement
    if constraint.places is not None:
        points, moves = _on_the_surface(findings, moves, constraint.places)
    sizes = (
        np.linalg.norm(moves, axis=1)
        if constraint.direction is None
        else abs(moves @ constraint.direction)
    )
    return Peak(float(sizes.max()), tuple(points[sizes.argmax()].tolist()))


def _on_the_surface(findings: Findings, values: Floats, places: Floats) -> tuple[Floats, Floats]:
    """Return the part's points that are nearest to some places, and a field's values there."""
    import igl  # which comes with the [cad] extra, as any part needs

    points, triangles = (
        np.ascontiguousarray(findings.surface.points),
        findings.surface.triangles.astype(np.int64),
    )
    _, which, nearest = igl.point_mesh_squared_distance(places, points, triangles)
    corners = triangles[which]
    weights = igl.barycentric_coordinates(nearest, *(points[each] for each in corners.T))
    return nearest, np.einsum("pc,pcv->pv", np.nan_to_num(weights, nan=1 / 3), values[corners])


def _stresses(
    utilisation: float, findings: Findings, found: LoadCaseFindings
) -> CheckedUtilisation:
    peak = found.max_stress
    shares = np.minimum(found.von_mises / (peak.value or 1), 1)
    counts = ~findings.left_out & (shares > WARM)
    points = np.vstack([findings.surface.points[counts], peak.at])
    return CheckedUtilisation(utilisation, points, utilisation * np.append(shares[counts], 1))
