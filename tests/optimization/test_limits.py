"""Limits in a case file, their responses, and the design that seeks them."""

import re

import numpy as np
import pytest

import orthotop
from helpers import plane, point, set_up
from orthotop.case.advice import unused_entries
from orthotop.case.files import case_text
from orthotop.domain.corners import gaps_to_inner_edges
from orthotop.elasticity.squares import Squares
from orthotop.material.plates import buckling_load
from orthotop.optimization.constraints import CheckedUtilisation, constraints_of
from orthotop.optimization.formulation import Formulation, StepPlan
from orthotop.optimization.limits.correction import scaling_correction
from orthotop.optimization.limits.feasibility import out_of_reach, unlikely
from orthotop.optimization.limits.initial_scaling import at_single_nodes
from orthotop.optimization.responses.base import SolvedDesign
from orthotop.optimization.tables import RESPONSES
from orthotop.optimization.updates.solid import SolidAndVoid

MATERIAL = {"E": 7e4, "nu": 0.3, "strength": 300}
PULL = [{"surface": plane("x", 60), "force": [60_000, 0, 0]}]  # 100 MPa
ROLLERS = [{"surface": plane(axis, 0), "displacement": {axis: 0}} for axis in "xyz"]
BRICKS = {"box": {"size": [60, 20, 30], "divisions": [12, 4, 6], "cells": "hexahedra"}}


@pytest.fixture
def limited(make_case):
    def make(limits, *overrides, method="solid", **sections):
        optimizer = {"method": method, "limits": limits}
        return make_case(*overrides, **{"material": MATERIAL, "optimizer": optimizer, **sections})

    return make


def test_a_displacement_is_a_length_an_entry_or_a_list_and_is_saved_whole(limited, tmp_path):
    tip = {"max": "0.01 in", "surface": plane("x", 60), "direction": "-z"}
    short, full = (limited({"displacement": each}) for each in ("0.5 mm", [{"max": 0.5}]))
    assert short.optimizer == full.optimizer
    case = limited({"safety_factor": 1.5, "displacement": [0.5, tip]})
    assert [each.max for each in case.optimizer.limits.displacement] == pytest.approx([0.5, 0.254])
    (tmp_path / "saved.yaml").write_text(case_text(case))
    assert orthotop.load_case(tmp_path / "saved.yaml").optimizer == case.optimizer


@pytest.mark.parametrize(
    ("limits", "overrides", "words"),
    [
        ({}, [], "give a safety_factor, a displacement, or both"),
        (None, [], "or else optimizer.limits"),
        ({"safety_factor": 0}, [], "must be above 0"),
        ({"displacement": "2 kN"}, [], "optimizer.limits.displacement"),
        ({"displacement": {"direction": "z"}}, [], "max"),
        ({"safetyfactor": 2}, [], "did you mean 'safety_factor'"),
        ({"safety_factor": 2}, ["material.strength=null"], "a safety_factor needs it"),
        ({"safety_factor": 2}, ["optimizer.method=simp"], "optimizer.budget"),
    ],
)
def test_a_faulty_limit_is_refused(limits, overrides, words, limited):
    with pytest.raises(orthotop.InputError, match=words):
        limited(limits, *overrides)


def test_a_region_inside_the_space_is_refused(limited):
    problem, _ = set_up(limited({"displacement": {"max": 1, "nodes": point(30, 10, 10)}}))
    with pytest.raises(Exception, match="inside the design space"):
        constraints_of(problem, print)


@pytest.mark.parametrize(
    ("method", "words"), [("simp", "are not judged"), ("infill", "only judge")]
)
def test_another_method_says_what_it_does_with_limits(method, words, limited):
    case = limited({"displacement": 1}, "optimizer.budget=0.5", method=method)
    assert [text for text in unused_entries(case) if f"The limits {words}" in text]


def test_a_load_case_replaces_the_limits_on_the_same_thing_and_keeps_the_others(limited):
    along = {"max": 0.2, "direction": "z"}
    load_cases = [
        {"loads": PULL, "weight": 0},
        {"loads": PULL, "limits": {"safety_factor": 1.1, "displacement": along}},
        {"loads": PULL, "limits": {"displacement": 3}},
    ]
    case = limited({"safety_factor": 2, "displacement": 1}, loads=None, load_cases=load_cases)
    found = [(n.load_case, n.column, n.limit) for n in constraints_of(set_up(case)[0], print)]
    assert found == [
        *[(0, "safety_factor", 2), (0, "displacement", 1)],
        *[(1, "case2_safety_factor", 1.1), (1, "displacement", 1), (1, "case2_displacement", 0.2)],
        *[(2, "safety_factor", 2), (2, "case3_displacement", 3)],
    ]


def responses_of(case, values):
    problem, _ = set_up(case)
    constraints, design = (
        constraints_of(problem, print),
        np.tile(values, (len(problem.space.kept), 1)),
    )
    analysis = problem.model.analyse(problem.space.materials(design))
    solved = SolvedDesign(problem, design, analysis, Squares(problem.model))
    return problem, {each.kind: RESPONSES[each.kind](solved, each) for each in constraints}


def test_a_pulled_bar_uses_its_limits_as_by_hand(limited):
    limits = {"safety_factor": 1.5, "displacement": {"max": 0.1, "direction": "x"}}
    responses = responses_of(limited(limits, supports=ROLLERS, loads=PULL), [1.0])[1]
    assert responses["safety_factor"].peak == pytest.approx(100 / 200)
    assert responses["displacement"].peak == pytest.approx(100 / 7e4 * 60 / 0.1)


def test_a_plate_of_one_cell_is_not_bent_for_free(limited):
    mesh = {"box": {"size": [60, 20, 5], "divisions": [30, 2, 1], "cells": "hexahedra"}}
    loads = [{"surface": plane("x", 60), "force": [0, 0, 100]}]
    case = limited({"safety_factor": 1}, "material.nu=0", mesh=mesh, loads=loads)
    at_the_faces = 100 * 59 / (20 * 5**2 / 6)
    peak = responses_of(case, [1.0])[1]["safety_factor"].peak
    assert peak == pytest.approx(at_the_faces / 300, rel=0.1)


def test_one_family_of_pushed_walls_has_its_own_stress_and_buckles_as_a_plate(limited):
    sections = {"supports": ROLLERS, "loads": PULL, "part": {"pitch": 10}}
    case = limited(
        {"safety_factor": 2}, "loads.0.force=[-6000, 0, 0]", method="lattice", **sections
    )
    responses = responses_of(case, [0.0, 0.1, 0.0])[1]
    critical = 4 * np.pi**2 * 7e4 / (12 * (1 - 0.3**2)) * 0.1**2
    assert responses["safety_factor"].peak == pytest.approx(100 / 150, rel=0.005)
    assert responses["buckling_factor"].peak == pytest.approx(2 * 100 / critical, rel=0.005)


def test_a_plate_in_tension_does_not_buckle(limited):
    solid = limited({"displacement": 1}).material.bounds(True).solid
    assert buckling_load(np.array([[50.0, 20, 0]]), solid)[0] == pytest.approx(0)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"safety_factor": 2.9, "displacement": 0.086}, None),
        ({"safety_factor": 3.1}, "is unlikely to meet .* the factor is about 3 at best"),
        ({"displacement": 0.085}, "No part can meet .* by 0.0857 mm or more"),
        ({"displacement": {"max": 0.085, "direction": "x"}}, "No part can meet"),
        ({"displacement": {"max": 1e-6, "direction": "y"}}, None),
        ({"displacement": {"max": 1e-6, "surface": plane("y", 0)}}, None),
    ],
)
def test_a_limit_that_no_part_can_meet_is_known_before_the_first_step(limits, words, limited):
    """The bar stretches by F L / (E A) = 0.0857 mm. Nothing bounds a move that does no work."""
    held = [{"surface": plane("x", 0), "displacement": {"x": 0}}]
    held += [{"nodes": point(0, 0, 0)}, {"nodes": point(0, 20, 0), "displacement": {"z": 0}}]
    case = limited(limits, "part.min_thickness=5", mesh=BRICKS, supports=held, loads=PULL)
    problem, _ = set_up(case)
    constraints = constraints_of(problem, print)
    said = [*out_of_reach(problem, constraints), *unlikely(problem, constraints)]
    assert [bool(re.search(words or "", text)) for text in said] == [True] * bool(words)


def test_a_peak_that_a_better_shape_would_avoid_is_feasible(limited):
    """Evened out, the stress of bending is 2/3 of its peak."""
    loads = [{"surface": plane("x", 60), "moment": [0, 6e5, 0]}]  # 200 MPa at the faces
    for factor, expected in ((2.0, False), (2.6, True)):
        case = limited({"safety_factor": factor}, "part.min_thickness=5", mesh=BRICKS, loads=loads)
        problem, _ = set_up(case)
        assert any(unlikely(problem, constraints_of(problem, print))) == expected


def test_a_design_counts_the_stress_under_a_face_as_the_check_does_but_not_at_a_node(limited):
    loads = [*PULL, {"nodes": point(30, 10, 30), "force": [0, 0, -100]}]
    problem, _ = set_up(limited({"safety_factor": 2}, mesh=BRICKS, loads=loads))
    centers = problem.domain.cells.points[at_single_nodes(problem)]
    assert np.abs(centers - (30, 10, 30)) == pytest.approx(np.full((4, 3), 2.5))


def test_a_local_miss_corrects_its_own_place_and_a_general_one_all(limited):
    case = limited({"safety_factor": 1.5}, mesh=BRICKS, supports=ROLLERS, loads=PULL)
    problem, responses = responses_of(case, [1.0])
    points, centers = problem.domain.surface.points, problem.domain.cells.points
    response = responses["safety_factor"]
    even = scaling_correction(
        problem, response, CheckedUtilisation(0.6, points, np.full(len(points), 0.6)), 1
    )
    assert even == pytest.approx(1.2)
    values = np.where(np.linalg.norm(points - (12.5, 0, 12.5), axis=1) < 1, 1.0, 0.5)
    local = scaling_correction(problem, response, CheckedUtilisation(1.0, points, values), 1)
    assert local.max() == pytest.approx(2)
    assert np.linalg.norm(centers[local.argmax()] - (12.5, 0, 12.5)) < 10
    assert local[centers[:, 0] > 35] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("cells", ["hexahedra", "tetrahedra"])
def test_the_edge_of_a_void_is_a_corner_and_a_staircase_is_none(cells, limited):
    problem, _ = set_up(limited({"safety_factor": 2}, f"mesh.box.cells={cells}", mesh=BRICKS))
    x, _, z = problem.domain.cells.points.T
    gaps = gaps_to_inner_edges(problem.model.nodes, (x > 30) & (z > 15), 5.0)
    assert np.all(gaps >= np.hypot(x - 30, z - 15) - 1e-9)
    assert gaps.min() < 5
    steps = x // 5 + z // 5 > 8
    assert np.isinf(gaps_to_inner_edges(problem.model.nodes, steps, 5.0)).all()


def test_a_design_that_is_nearly_solid_follows_a_falling_mass(limited):
    problem, _ = set_up(limited({"displacement": 1}, mesh=BRICKS))

    class Falling(Formulation):
        def next_step(self, progress, iteration, multiplier):
            return StepPlan(budgets[iteration], budget_varies=True)

    budgets = [0.99 * 0.95 ** max(step - 34, 0) for step in range(40)]
    update, history = SolidAndVoid(problem.space, problem.case.optimizer, Falling(0.99)), []
    for budget in budgets:
        history.append((analysis := problem.model.analyse(update.materials())).compliance)
        update.assess(SolvedDesign(problem, update.design, analysis))
        update.advance(analysis.energy, history)
        assert problem.space.use(update.intermediate) == pytest.approx(budget, rel=0.02)
