"""From what a check found to the verdict, the limits and their words. The findings are made up."""

import numpy as np
import pytest

from helpers import plane, set_up
from orthotop.base.warning_log import ranked
from orthotop.geometry.surface import Surface
from orthotop.optimization.constraints import constraints_of, with_checked
from orthotop.part.findings import Findings, LoadCaseFindings, Peak
from orthotop.part.verdict.figures import figures_of
from orthotop.part.verdict.holding import failures, verdict_of
from orthotop.part.verdict.limits import judged, misses
from orthotop.report.verdict import statement_of

STRENGTH = 300
LOADS = [{"surface": plane("x", 60), "force": [0, 0, -1]}]


def found(name="a", safety=2.0, buckling=None, **more):
    stress = Peak(STRENGTH / (safety or 1), (1, 2, 3))
    factors = {"buckling_factor": buckling and Peak(buckling, (4, 5, 6))}
    fields = np.zeros((3, 3)), np.zeros(3), Peak(0.5, (7, 8, 9))
    return LoadCaseFindings(name, 1, 1, *fields, stress, None, safety, factors=factors, **more)


def findings_of(*load_cases, **more):
    marks = np.zeros((3, 3), dtype=bool)
    return Findings(
        Surface(np.eye(3), np.array([[0, 1, 2]])), *marks, load_cases, 1, 1, 1, 1, **more
    )


@pytest.fixture
def limited(make_case):
    def make(limits, **optimizer):
        return make_case(
            material={"E": 7e4, "nu": 0.3, "strength": STRENGTH},
            supports=[{"name": "wall", "surface": plane("x", 0)}],
            loads=None,
            load_cases=[{"name": name, "loads": LOADS} for name in "ab"],
            optimizer={"method": "solid", "limits": limits, **optimizer},
        )

    return make


@pytest.mark.parametrize(
    ("own", "strength", "holds", "outcome", "governs"),
    [
        ({"safety": 1.0, "buckling": 1.2}, STRENGTH, True, "holds", "stress"),
        ({"safety": 0.99999}, STRENGTH, False, "does not hold", "stress"),
        ({"buckling": 0.9}, STRENGTH, False, "does not hold", "buckling"),
        ({"safety": None, "buckling": 0.9}, None, None, "does not hold", "buckling"),
        ({"safety": None, "buckling": 9}, None, None, "not judged", None),
        ({"unconverged": ("buckling_factor",)}, STRENGTH, None, "not judged", "stress"),
        (
            {"safety": 0.5, "unconverged": ("buckling_factor",)},
            STRENGTH,
            False,
            "does not hold",
            "stress",
        ),
        ({"safety": 1.1, "stress_error": 0.2}, STRENGTH, None, "not judged", "stress"),
        ({"safety": 1.3, "stress_error": 0.2}, STRENGTH, True, "holds", "stress"),
        ({"safety": 1.01, "stress_change": 0.02}, STRENGTH, True, "holds", "stress"),
    ],
)
def test_it_holds_only_if_both_factors_are_shown_to_reach_1(own, strength, holds, outcome, governs):
    part = verdict_of(findings_of(found("a", strength and 5, 5), found("b", **own)), strength)
    verdict = part["verdict"]
    assert (part["holds"], verdict["outcome"]) == (holds, outcome)
    assert bool(verdict["reason"]) == (outcome == "not judged")
    shown = verdict["governs"] and (verdict["governs"]["kind"], verdict["governs"]["load_case"])
    assert shown == (governs and (governs, "b"))


@pytest.mark.parametrize(
    ("limits", "own", "meets", "headline"),
    [
        ({"safety_factor": 1.5}, {"buckling": 1.6}, True, "It holds, and meets its limits."),
        ({"safety_factor": 1.5}, {"buckling": 1.4}, False, "It holds, but misses its limits."),
        (
            {"safety_factor": 1.9},
            {"stress_error": 0.1},
            None,
            "It holds, but its limits are not judged.",
        ),
        ({"safety_factor": 1.5}, {"unconverged": ("buckling_factor",)}, None, "Not judged."),
        ({"displacement": 1}, {"buckling": 0.5}, None, "It does not hold."),
        ({"displacement": 1}, {"safety": 0.5}, True, "It does not hold."),
        ({"displacement": 0.4}, {"buckling": 0.5}, False, "It does not hold."),
    ],
)
def test_a_limit_is_met_missed_or_not_judged(limits, own, meets, headline, limited):
    case, findings = limited(limits), findings_of(found("a", 5), found("b", **own))
    part = figures_of(1, None, findings) | verdict_of(findings, STRENGTH)
    part |= judged(findings, with_checked(constraints_of(set_up(case)[0], print), case))[0]
    statement = statement_of({"part": part}, case)
    assert (part["meets_limits"], statement.headline) == (meets, headline)
    assert (statement.tone == "good") == headline.endswith("meets its limits.")
    assert any(misses(part)) == (not meets)
    assert "optimizer" not in str([statement, *misses(part)])


def test_one_warning_tells_of_the_stress_in_all_load_cases_with_advice_that_fits(limited):
    findings = findings_of(found("a", 0.9), found("b", 0.5))
    (text,) = ranked(failures(findings, limited({"safety_factor": 2})))
    assert "under 'b' peaks at 600 MPa" in text and "Also: it is 333.3 MPa under 'a'" in text
    advice = [next(failures(findings, limited(None, budget=each))) for each in (0.5, 1)]
    assert ["budget" in each for each in (text, *advice)] == [False, True, False]


def test_a_limit_on_a_region_has_the_users_name_for_it(limited):
    regions = [{"name": "tip", "surface": plane("x", 60)}, {"surface": plane("x", 0)}]
    regions.append({"surface": plane("z", 30), "direction": "y"})
    case = limited({"displacement": [each | {"max": 1} for each in regions]})
    assert [each.subject for each in constraints_of(set_up(case)[0], print)[:3]] == [
        "displacement of 'tip'",
        "displacement of 'wall'",
        "displacement along y around [30, 10, 30] mm",
    ]
