"""The `part` of summary.json, and the warnings that its figures call for."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from orthotop.base.arrays import format_point
from orthotop.case.units import GRAM
from orthotop.part.findings import Findings, LoadCaseFindings, Peak

BUDGET_GAP = 0.02
"""By this share a part's volume may differ from its design's without a warning."""

UNSETTLED = 0.1
"""A peak that a finer mesh moves by more than this share may have no limit."""

_PEAKS = ("max_displacement", "max_stress", "excluded_stress")


def figures_of(volume: float, mass: float | None, findings: Findings | None) -> dict[str, Any]:
    """Return the figures of a part, for a mass in t. Without findings, most of them are None."""
    cases = findings.load_cases if findings else ()
    return {
        "volume": volume,
        "mass_g": mass and mass / GRAM,
        "compliance": sum(each.weight * each.compliance for each in cases) if cases else None,
        **_worst(cases),
        "load_cases": [
            {"name": each.name, "weight": each.weight, "compliance": each.compliance}
            | _worst([each])
            for each in cases
        ],
        "frequencies": list(findings.frequencies) if findings and findings.frequencies else None,
        "meets_limits": None,
        "limits": [],
        "full_solid": None,
        "cells": findings and findings.cells,
        "dofs": findings and findings.dofs,
    }


def _worst(cases: Sequence[LoadCaseFindings]) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    for name in _PEAKS:
        peaks: list[Peak] = [peak for each in cases if (peak := getattr(each, name))]
        worst = max(peaks, key=lambda peak: peak.value, default=None)
        figures |= {name: worst and worst.value, f"{name}_at": worst and list(worst.at)}
    for name in dict.fromkeys(name for each in cases for name in each.factors):
        peaks = [peak for each in cases if (peak := each.factors.get(name))]
        least = min(peaks, key=lambda peak: peak.value, default=None)
        figures |= {name: least and least.value, f"{name}_at": least and list(least.at)}
    factors = [each.safety_factor for each in cases if each.safety_factor]
    governing = max(cases, key=lambda each: each.max_stress.value, default=None)
    return figures | {
        "safety_factor": min(factors, default=None),
        "stress_change": governing and governing.stress_change,
    }


def warnings_about(figures: Mapping[str, Any]) -> Iterator[str]:
    cases = figures["load_cases"]
    for each in cases:
        under = f" under {each['name']!r}" if len(cases) > 1 else ""
        place = format_point([round(x, 2) for x in each["max_stress_at"]])
        peak = f"The part's stress{under} peaks at {each['max_stress']:.4g} MPa, at {place} mm"
        if abs(change := each["stress_change"] or 0) > UNSETTLED:
            yield (
                f"{peak}, and a finer mesh there moved that by {change:+.0%}. At a sharp inner "
                "corner the stress has no limit: round that corner, or judge it by other means."
            )
    if cases and figures["excluded_stress"] is None:
        yield (
            "The whole part is within one min_thickness of a support or a load, so max_stress "
            "includes their edges, where it depends on the mesh. Lower part.min_thickness."
        )
