"""`optimality` and `simp`: their steps and their budgets."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI

import orthotop
from helpers import ROLLERS, moduli_of, plane, set_up
from orthotop.optimization.building import check_design
from orthotop.optimization.updates.optimality_criteria import OptimalityCriteria

OPTIMALITY = "optimizer={method: optimality, budget: 0.3}"
SIMP = "optimizer={method: simp, budget: 0.3, penalty: 3}"
FILTER = "optimizer.filter_radius=25"
BOTH = pytest.mark.parametrize("method", [OPTIMALITY, SIMP], ids=["optimality", "simp"])

ROOT_END = {"box": {"min": [0, 0, 0], "max": [20, 20, 30]}}  # a third of the volume
TOP_EDGE = {"box": {"min": [20, 0, 20], "max": [60, 10, 30]}}  # a ninth
PUSHED = [{"surface": plane("x", 0)}, {"surface": plane("x", 60), "displacement": {"z": 0.004}}]


def test_one_step_by_hand():
    criteria = OptimalityCriteria(np.array([0.1]), np.ones(1), np.full(5, 0.2), MPI.COMM_SELF)
    values, ratios = np.array([[0.5, 0.5, 0.5, 0.5, 0.2], [16, 25, 1e3, 0, 1e-3]])[..., None]
    moved = criteria.step(values, ratios, np.full((5, 1), 0.2), max_volume=0.4)
    assert moved[:, 0] == pytest.approx([0.4, 0.5, 0.7, 0.3, 0.1])


@given(st.floats(0.1, 1), st.floats(1e-3, 0.2), st.integers(0, 2**32))
def test_a_step_spends_what_it_may_and_no_more(allowance, limit, seed):
    random = np.random.default_rng(seed)
    upper = random.uniform(1, 100, size=6)
    criteria = OptimalityCriteria(0.1 * upper, upper, random.dirichlet(np.ones(8)), MPI.COMM_SELF)
    values = upper * random.uniform(0.1, 1, size=(8, 6))
    ratios = random.lognormal(size=(8, 6))
    moved = criteria.step(values, ratios, np.full((8, 1), limit), allowance)
    most = np.minimum(values + limit * upper, upper)
    assert np.all((0.1 * upper <= moved) & (moved <= most))
    assert criteria.volume(moved) == pytest.approx(min(allowance, criteria.volume(most)), rel=1e-9)


def only_warning(result):
    (text,) = result.warnings
    return text


def test_a_bar_spends_its_budget_on_the_one_modulus_that_it_needs(make_case):
    bar = {"supports": ROLLERS, "loads": [{"surface": plane("x", 60), "force": [6000, 0, 0]}]}
    result = orthotop.optimize(make_case(OPTIMALITY, "optimizer.budget=0.2", **bar))
    young = (6 * 0.2 - 5 * 0.1) * 5e5
    assert moduli_of(result) == pytest.approx(
        np.tile([young, 5e4, 5e4] + [5e4 / 2.6] * 3, (180, 1)), rel=1e-5
    )
    assert result.compliance == pytest.approx(6000**2 * 60 / (2 * young * 600))
    assert (result.status, result.warnings) == ("converged", [])

    rich = orthotop.optimize(make_case(OPTIMALITY, "optimizer.budget=0.9", **bar))
    assert rich.material_use == pytest.approx((1 + 5 * 0.1) / 6)
    assert "material use of 0.25, below the budget of 0.9" in only_warning(rich)


@pytest.mark.parametrize("penalty", [1, 3])
def test_simp_starts_at_its_budget_and_counts_its_density(penalty, make_case):
    overrides = f"optimizer.penalty={penalty}", "optimizer.max_iterations=0"
    result = orthotop.optimize(make_case(SIMP, *overrides, "material.E.start=[1e5, 2e5, 3e5]"))
    young = 5e5 * (1e-3 + 0.999 * 0.3**penalty)
    assert moduli_of(result) == pytest.approx(np.tile([young] * 3 + [young / 2.6] * 3, (180, 1)))
    assert (result.material_use, result.solid_needed) == pytest.approx((0.3, young / 5e5))
    assert result.warnings == []


def test_a_penalty_gives_solid_and_void(make_case):
    def grey_share(penalty):
        overrides = f"optimizer.penalty={penalty}", "mesh.box.divisions=[12, 4, 6]"
        result = orthotop.optimize(make_case(SIMP, "optimizer.budget=0.4", *overrides))
        assert any("no filter" in text for text in result.warnings) == (penalty > 1)
        density = (np.maximum(result.E1.x.array / 5e5 - 1e-3, 0) / 0.999) ** (1 / penalty)
        return np.mean((density > 0.1) & (density < 0.9))

    assert grey_share(3) < 0.05 < 0.4 < grey_share(1)


def test_a_start_far_over_the_budget_is_within_it_after_one_iteration(make_case):
    overrides = OPTIMALITY, "material.E.start=5e5", "optimizer.budget=0.15"
    start = orthotop.optimize(make_case(*overrides, "optimizer.max_iterations=0"))
    assert "material use of 1 is over the budget of 0.15" in only_warning(start)
    result = orthotop.optimize(make_case(*overrides, "optimizer.max_iterations=1"))
    assert 0.15 - 1e-6 < result.material_use <= 0.15
    assert only_warning(result).endswith("Raise optimizer.max_iterations.")


@BOTH
@pytest.mark.parametrize("radius", [0, 25])
def test_kept_cells_stay_and_count_towards_the_budget(method, radius, make_case):
    overrides = method, "optimizer.budget=0.6", f"optimizer.filter_radius={radius}"
    keep = [{"cells": ROOT_END}, {"cells": TOP_EDGE, "moduli": "min"}]
    case = make_case(*overrides, keep=keep)
    result, space = orthotop.optimize(case), set_up(case)[0].space
    assert np.array_equal(
        moduli_of(result)[space.kept], space.materials(space.start).moduli[space.kept]
    )
    assert set(space.materials(space.start).moduli[space.kept, 0]) == {
        5e5,
        500 if method == SIMP else 5e4,
    }
    assert 0.6 - 1e-6 < result.material_use <= 0.6


@pytest.mark.parametrize(
    ("overrides", "keep", "expected"),
    [
        ([OPTIMALITY], [], 0.1),
        ([OPTIMALITY], [{"cells": ROOT_END}], 1 / 3 + 0.1 * 2 / 3),
        ([SIMP], [{"cells": ROOT_END}], 1 / 3),
        ([SIMP], [{"cells": ROOT_END}, {"cells": TOP_EDGE, "moduli": "start"}], 3 / 8),
        ([SIMP, FILTER], [{"cells": ROOT_END}, {"cells": TOP_EDGE, "moduli": "start"}], None),
        ([OPTIMALITY, FILTER], [{"cells": ROOT_END}], None),
    ],
)
def test_a_refusal_names_the_least_possible_budget(overrides, keep, expected, make_case):
    def run(budget):
        options = f"optimizer.budget={budget}", "optimizer.max_iterations=2"
        return orthotop.optimize(make_case(*overrides, *options, keep=keep))

    with pytest.raises(orthotop.InputError, match="keep less" if keep else "lower the") as refusal:
        run(0.05)
    least = float(re.search(r"least possible is ([\d.]+);", str(refusal.value))[1])
    assert expected is None or least == pytest.approx(expected, abs=1e-4)
    assert run(least).material_use <= least + 1e-9
    with pytest.raises(orthotop.InputError, match=f"least possible is {least};"):
        run(least - 2e-4)


def test_budget_and_radius_can_be_checked_without_a_model(make_case):
    case = make_case(OPTIMALITY, "optimizer.filter_radius=2")
    part, warnings = set_up(case)[0].domain, []
    check_design(part, case, warnings.append)
    assert "below the cell size" in warnings[0]
    with pytest.raises(orthotop.InputError, match=r"least possible is 0\.4;"):
        check_design(part, make_case(OPTIMALITY, keep=[{"cells": ROOT_END}]), pytest.fail)


@BOTH
def test_nothing_changes_where_everything_is_kept(method, make_case):
    keep = [{"cells": [ROOT_END, {"not": ROOT_END}]}]
    result = orthotop.optimize(make_case(method, FILTER, "optimizer.budget=1", keep=keep))
    assert result.history == pytest.approx([result.compliance] * 3)
    assert "nothing to optimise" in only_warning(result)


@BOTH
def test_under_a_prescribed_displacement_the_energy_rises(method, make_case):
    result = orthotop.optimize(make_case(method, FILTER, supports=PUSHED, loads=None))
    assert result.compliance > 1.1 * result.history[1]
    first, *others = result.warnings
    assert "raised the total potential energy" in first
    # The filter is as wide as the beam, so no density comes near the solid's.
    assert ["still grey" in text for text in others] == [True] * (method == SIMP)


def test_a_design_that_leans_on_its_void_gets_a_warning(make_case):
    result = orthotop.optimize(make_case(SIMP, FILTER, "optimizer.budget=0.05"))
    assert any(re.search(r"The void, .* stores \d\d% of", text) for text in result.warnings)


def test_a_column_that_stops_on_its_grey_start_gets_a_warning(make_case):
    settings = {"method": "simp", "budget": 0.4, "penalty": 3, "filter_radius": 10}
    column = {
        "mesh": {"box": {"size": [120, 40, 40], "divisions": [15, 5, 5]}},
        "loads": [{"surface": plane("x", 120), "force": [-1e4, 0, 0]}],
    }
    early = orthotop.optimize(make_case(optimizer=settings | {"tolerance": 0.003}, **column))
    late = orthotop.optimize(make_case(optimizer=settings | {"patience": 10}, **column))
    assert "still grey" in only_warning(early)
    assert (late.compliance < 0.6 * early.compliance, late.warnings) == (True, [])


@pytest.mark.parametrize(("force", "expected"), [(1e5, 0), (1e7, 1)])
def test_under_a_penalty_the_strains_of_grey_cells_are_not_judged(force, expected, make_case):
    settings = {"method": "simp", "budget": 0.4, "penalty": 3, "max_iterations": 20}
    loads = [{"surface": plane("x", 60), "force": [0, 0, force]}]
    warnings = orthotop.optimize(make_case(optimizer=settings, loads=loads)).warnings
    assert sum("linear range" in text for text in warnings) == expected
    assert not any("starting design" in text for text in warnings)


def test_the_h_variables_even_out_between_the_bounds(make_case):
    overrides = "material.poisson.rule=sum", "optimizer.tolerance=1e-7"
    result = orthotop.optimize(make_case(OPTIMALITY, *overrides))
    maxima = np.array([5e5] * 3 + [5e5 / 2.6] * 3)
    h = np.column_stack([result.fields[f"H{name}"].x.array for name in (1, 2, 3, 12, 13, 23)])
    shares = moduli_of(result) / maxima
    inside = (h * maxima)[(shares > 0.11) & (shares < 0.99)]
    assert len(inside) > 100
    assert inside == pytest.approx(np.median(inside), rel=0.02)


@pytest.mark.parametrize("method", [SIMP, "optimizer.method=direct"])
@pytest.mark.parametrize(("strength", "is_overstressed"), [(5, True), (5000, False)])
def test_a_stress_above_the_strength_gets_a_warning(method, strength, is_overstressed, make_case):
    case = make_case(method, f"material.strength={strength}", "optimizer.max_iterations=2")
    said = orthotop.optimize(case).warnings
    assert any("times the material's strength" in text for text in said) == is_overstressed
