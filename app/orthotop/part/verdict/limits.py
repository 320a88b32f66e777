"""Whether a checked part meets its limits. For rank 0 alone, which has the findings."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from orthotop.base.arrays import Floats, format_point
from orthotop.base.errors import dotted
from orthotop.optimization.constraints import CheckedUtilisation, Constraint
from orthotop.part.findings import Findings, LoadCaseFindings, Peak

WARM = 0.1
"""Of the peak. A lower stress says nothing about the limit."""


def judged(
    findings: Findings, constraints: Sequence[Constraint]
) -> tuple[dict[str, Any], list[CheckedUtilisation]]:
    """Return what the verdict adds to the `part` of summary.json, and what a design learns."""
    limits, feedback = [], []
    for constraint in constraints:
        found = findings.load_cases[constraint.load_case]
        peak = _worst(constraint, findings, found)
        utilisation = constraint.utilisation(peak.value) if peak else 0.0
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
                "is_met": utilisation <= 1,
            }
        )
        feedback.append(
            _stresses(utilisation, findings, found)
            if constraint.kind == "safety_factor"
            else CheckedUtilisation(utilisation)
        )
    return {"meets_limits": all(each["is_met"] for each in limits), "limits": limits}, feedback


def misses(figures: Mapping[str, Any]) -> Iterator[str]:
    """Yield a sentence for each limit that is missed: which, where, and by how much."""
    for each in figures["limits"]:
        if each["is_met"]:
            continue
        under = f" under {each['load_case']!r}" * (len(figures["load_cases"]) > 1)
        unit, side = (" mm", "above") if each["kind"] == "displacement" else ("", "below")
        gap = abs(each["value"] / each["limit"] - 1)
        yield (
            f"The part misses {each['entry']}{under}: its {each['kind'].replace('_', ' ')} is "
            f"{each['value']:.4g}{unit} at {format_point(np.round(each['at'], 1))} mm, "
            f"{gap:.1%} {side} the limit of {each['limit']:g}{unit}."
        )


def _worst(constraint: Constraint, findings: Findings, found: LoadCaseFindings) -> Peak | None:
    if constraint.kind == "buckling_factor":
        return found.factors["buckling_factor"]
    if constraint.kind == "safety_factor":
        return Peak(found.safety_factor, found.max_stress.at) if found.safety_factor else None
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
