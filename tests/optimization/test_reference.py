"""The shipped cases against an independent implementation."""

import pytest

import orthotop
import reference
from helpers import CASES, run_many

pytestmark = pytest.mark.slow

EACH_CASE = pytest.mark.parametrize(("column", "name"), list(enumerate(reference.CASES)))


@pytest.fixture(scope="module")
def summaries(tmp_path_factory):
    jobs = {}
    for name in reference.CASES:
        points, surface = CASES / f"{name}.yaml", CASES / "surface" / f"{name}.yaml"
        for row in reference.INDEPENDENT:
            jobs[f"{name}, {row}"] = points, reference.overrides(row)
        for row in reference.SURFACE_INDEPENDENT:
            flags = ["verify"] * (row == "complementary")
            jobs[f"surface {name}, {row}"] = surface, reference.overrides(row), *flags
        for method, budget in reference.BUDGETED:
            overrides, flags = reference.budgeted(method, budget), ["verify"] * (budget == 0.25)
            jobs[f"{name}, {method} {budget}"] = surface, overrides, *flags
        jobs[f"quadratic {name}"] = surface, {"mesh.order": 2, "optimizer.max_iterations": 0}
    published = {f"{name}, complementary" for name in reference.CASES}
    on_two_ranks = {name: jobs.pop(name) for name in sorted(published)}
    found = run_many(2, on_two_ranks, tmp_path_factory.mktemp("reference"))
    for name, (path, overrides, *flags) in jobs.items():
        result = orthotop.optimize(orthotop.load_case(path, overrides), verify=bool(flags))
        found[name] = vars(result) | {"fields": None}
    return found


@EACH_CASE
@pytest.mark.parametrize("row", reference.INDEPENDENT)
def test_published_cases(summaries, row, column, name):
    summary = summaries[f"{name}, {row}"]
    compliance, iterations = reference.INDEPENDENT[row][column]
    share, steps = reference.tolerances(row)
    assert summary["history"][0] == pytest.approx(reference.FIRST_SOLVE[column], rel=1e-3)
    if row in reference.SECOND_SOLVE:
        assert summary["history"][1] == pytest.approx(reference.SECOND_SOLVE[row][column], rel=1e-3)
    assert summary["compliance"] == pytest.approx(compliance, rel=share)
    assert summary["iterations"] == pytest.approx(iterations, abs=steps)
    assert summary["status"] == "converged"


@EACH_CASE
@pytest.mark.parametrize("row", reference.SURFACE_INDEPENDENT)
def test_surface_cases(summaries, row, column, name):
    summary = summaries[f"surface {name}, {row}"]
    expected, share = reference.SURFACE_INDEPENDENT[row][column], reference.tolerances(row)[0]
    assert summary["history"][0] == pytest.approx(reference.SURFACE_START[1][column], rel=1e-3)
    assert summary["compliance"] == pytest.approx(expected, rel=share)


@EACH_CASE
@pytest.mark.parametrize(("method", "budget"), reference.BUDGETED)
def test_surface_cases_under_a_budget(summaries, method, budget, column, name):
    summary = summaries[f"{name}, {method} {budget}"]
    expected, verified = reference.BUDGETED[method, budget][column]
    assert summary["compliance"] == pytest.approx(expected, rel=0.02)
    assert budget - 1e-6 < summary["material_use"] <= budget
    assert summary["status"] == "converged"
    if budget == 0.25:
        assert summary["verified_compliance"] == pytest.approx(verified, rel=0.02)
    assert [text for text in summary["warnings"] if "verified compliance" not in text] == []
    assert summary["unrealizable_volume"] == 0


@EACH_CASE
def test_quadratic_elements_on_the_starting_material(summaries, column, name):
    expected = reference.SURFACE_START[2][column]
    assert summaries[f"quadratic {name}"]["history"] == pytest.approx([expected], rel=1e-3)


@EACH_CASE
def test_the_truth_about_the_complementary_designs(summaries, column, name):
    summary = summaries[f"surface {name}, complementary"]
    verified = reference.SURFACE_VERIFIED["complementary"][column]
    assert summary["verified_compliance"] == pytest.approx(verified, rel=0.05)
    assert [text for text in summary["warnings"] if "above the reported" in text]
    for key, values in reference.SURFACE_COMPLEMENTARY_COST.items():
        assert summary[key] == pytest.approx(values[column], rel=0.05)
    assert [text for text in summary["warnings"] if "stiffer than the solid" in text]


@EACH_CASE
def test_major_needs_no_cell_stiffer_than_the_solid_and_no_warning(summaries, column, name):
    summary = summaries[f"surface {name}, complementary, rule major"]
    assert (summary["unrealizable_volume"], summary["warnings"]) == (0, [])
