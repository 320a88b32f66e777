"""The `part` of summary.json, and the warnings that its figures call for."""

from collections.abc import Iterator, Sequence
from typing import Any

from orthotop.base.arrays import format_point
from orthotop.base.warning_log import Notice
from orthotop.base.wording import under_load_case
from orthotop.case.units import GRAM
from orthotop.part.findings import Findings, LoadCaseFindings, Peak

BUDGET_GAP = 0.02
"""By this share a part's volume may differ from its design's without a warning."""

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
        "stress_radius": findings and findings.stress_radius,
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


def warnings_about(findings: Findings, strength: float | None) -> Iterator[str]:
    for each in findings.load_cases:
        under = under_load_case(each.name, len(findings.load_cases))
        if each.stress_error:
            peak = f"stress{under} peaks at {_stated(each.max_stress)}"
            text = (
                f"The part's {peak}, and has not settled on finer meshes: it may be "
                f"{each.stress_error:.0%} higher. At a notch it may have no limit. Round that "
                "notch, or judge it by other means."
            )
            yield Notice(text, topic="unsettled", brief=f"its {peak}", size=each.max_stress.value)
        if strength and (corner := each.corner_stress) and corner.value > strength:
            has = f"has {_stated(corner)}{under}"
            text = (
                f"A sharp corner of the design space {has}, which is above the material's "
                "strength. The stress there has no limit and is left out, but it may yield or "
                "start a crack. Give that corner a fillet."
            )
            yield Notice(text, topic="sharp corner", brief=f"one {has}", size=corner.value)


def _stated(peak: Peak) -> str:
    return f"{peak.value:.4g} MPa, at {format_point([round(x, 2) for x in peak.at])} mm"
