"""Every response of every material model, against finite differences."""

import json

import numpy as np
import pytest

from finite_differences import sensitivities_and_differences
from helpers import ON_RANKS, launch, plane, set_up
from orthotop.case.files import case_text
from orthotop.case.methods import METHODS
from orthotop.optimization.responses.base import SolvedDesign
from orthotop.optimization.responses.sensitivities import sensitivities
from orthotop.optimization.tables import MATERIAL_MODELS, RESPONSES, start_update
from orthotop.solver.options import petsc_options

EXACT = {"ksp_type": "preonly", "pc_type": "cholesky"}
OPTIMALITY = "optimizer={method: optimality, budget: 0.3}"
SIMP = "optimizer={method: simp, budget: 0.3, penalty: 3}"
LATTICE = "optimizer={method: lattice, budget: 0.5}"
MODELS = {
    "six moduli, major": [OPTIMALITY],
    "six moduli, sum": [OPTIMALITY, "material.poisson.rule=sum"],
    "Young modulus": ["optimizer.method=isotropic-direct"],
    "density": [SIMP, "material.poisson.rule=fixed"],
    "walls": [LATTICE],
    "walls in a skin": [LATTICE, "part.skin=0.8"],
}
TOP_EDGE = {"box": {"min": [20, 0, 20], "max": [60, 10, 30]}}  # a ninth
PUSHED = [{"surface": plane("x", 0)}, {"surface": plane("x", 60), "displacement": {"z": 0.004}}]
TWO_LOADS = [
    {"weight": 3, "loads": [{"surface": plane("x", 60), "force": [0, 0, -900]}]},
    {"loads": [{"surface": plane("x", 60), "moment": [2e4, 0, 0]}]},
]
HEAVY = {"acceleration": [0, "5e3 m/s2", "-1e4 m/s2"]}
SPINNING = {"rotation": {"speed": "500 rad/s", "axis": [0, 1, 1], "center": [10, 0, 0]}}
BUSH = {"E": 7e4, "nu": 0.2, "density": "3 g/cm3"}
JOINED = [
    {"loads": [{"surface": plane("x", 60), "force": [0, 0, -900], "spread": "rigid"}]},
    {"supports": [{"surface": plane("z", 0)}], "loads": [HEAVY]},
]
SETTINGS = {
    "one load": ([], {}),
    "load cases": ([], {"loads": None, "load_cases": TWO_LOADS}),
    "a displacement": ([], {"supports": PUSHED, "loads": None}),
    "a displacement and a load": (["loads.0.force=[500, 200, 0]"], {"supports": PUSHED}),
    "kept cells": ([], {"keep": [{"cells": TOP_EDGE}]}),
    "weight": (["material.density=8 g/cm3"], {"loads": [HEAVY, SPINNING]}),
    "weight and a displacement": (
        ["material.density=8 g/cm3"],
        {"supports": PUSHED, "loads": None, "load_cases": [{"weight": 2, "loads": [HEAVY]}, {}]},
    ),
    "a rigid load, own supports and another material": (
        ["material.density=8 g/cm3"],
        {"loads": None, "load_cases": JOINED, "keep": [{"cells": TOP_EDGE, "material": BUSH}]},
    ),
    "quadratic, turned axes": (
        ["mesh.order=2", "material.axes={first: [1, 1, 0], second: [-1, 1, 1]}"],
        {},
    ),
}


def assert_sensitivities(function, values, exact, free):
    """Compare with central differences, variable by variable. It may have several values."""
    random = np.random.default_rng(2)
    for column in np.eye(values.shape[1]):
        step = 1e-5 * values * np.outer(random.uniform(size=len(free)) * free, column)
        difference = np.subtract(function(values + step), function(values - step)) / 2
        assert (exact * step).sum(axis=(-2, -1)) == pytest.approx(difference, rel=1e-4, abs=0)


def shuffled(space, amount):
    factors = np.random.default_rng(1).uniform(1 - amount, 1 + amount, space.start.shape)
    start = np.where(space.kept[:, None] | (space.start != 1), space.start, 0.4)  # not the solid
    return start * np.where(space.kept[:, None], 1, factors)


def assert_exact_responses(case, shuffle):
    with petsc_options(EXACT):
        problem, _ = set_up(case)
        space = problem.space

        def respond(design):
            analysis = problem.model.analyse(space.materials(design))
            solved = SolvedDesign(problem, design, analysis)
            return solved, [RESPONSES[name](solved) for name in ("compliance", "material_use")]

        solved, responses = respond(design := shuffled(space, shuffle))
        exact = np.array([sensitivities(solved, [(1, each)]).total(solved) for each in responses])
        exact *= space.volumes[:, None]
        assert_sensitivities(lambda x: [n.value for n in respond(x)[1]], design, exact, ~space.kept)


def test_every_material_model_is_tried(make_case):
    tried = {METHODS[make_case(*each).optimizer.method].material for each in MODELS.values()}
    assert tried == set(MATERIAL_MODELS)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("model", MODELS)
def test_compliance_and_volume_agree_with_finite_differences(model, setting, make_case):
    overrides, sections = SETTINGS[setting]
    assert_exact_responses(make_case(*MODELS[model], *overrides, **sections), shuffle=0.7)


TIP = "{max: 0.1, surface: {plane: {point: [60, 0, 0], normal: x}}, direction: [1, 1, 2]}"
LIMITS = [
    "material.strength=200",
    f"optimizer.limits={{safety_factor: 2, displacement: [1, {TIP}]}}",
]
LIMITED = {
    "solid": ["optimizer.method=solid", "part.min_thickness=5"],
    "walls": ["optimizer.method=lattice"],
    "walls in a skin": ["optimizer.method=lattice", "part.skin=0.8"],
}


def assert_agreement(rows):
    for exact, differences in rows:
        assert exact == pytest.approx(differences, rel=1e-4, abs=0)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("model", LIMITED)
def test_every_response_agrees_with_finite_differences(model, setting, make_case):
    overrides, sections = SETTINGS[setting]
    case = make_case(*LIMITED[model], *LIMITS, *overrides, **sections)
    rows, kinds = sensitivities_and_differences(case, EXACT)
    assert kinds == set(RESPONSES) - ({"buckling_factor"} if model == "solid" else set())
    assert_agreement(rows)


def test_the_responses_agree_with_finite_differences_on_three_ranks(make_case, tmp_path):
    trials = [
        ("solid", "a rigid load, own supports and another material", []),
        ("solid", "load cases", ["mesh.box={size: [60, 20, 30], divisions: 9, cells: hexahedra}"]),
        ("walls", "weight and a displacement", []),
        ("walls", "one load", ["mesh.box.divisions=[3, 1, 1]"]),
    ]
    paths = [tmp_path / f"{number}.yaml" for number in range(len(trials))]
    for path, (model, setting, more) in zip(paths, trials, strict=True):
        overrides, sections = SETTINGS[setting]
        path.write_text(
            case_text(make_case(*LIMITED[model], *LIMITS, *overrides, *more, **sections))
        )
    done = launch(3, ON_RANKS / "differentiate_limits.py", *paths)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert len(found) == len(trials)
    for rows in found:
        assert_agreement(rows)


def test_equal_moduli_share_the_derivative_despite_round_off(make_case):
    assert_exact_responses(make_case(OPTIMALITY), shuffle=1e-12)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("model", ["six moduli, major", "six moduli, sum", "density"])
def test_an_update_takes_the_derivative_through_its_filter(model, setting, make_case):
    overrides, sections = SETTINGS[setting]
    case = make_case(*MODELS[model], "optimizer.filter_radius=25", *overrides, **sections)
    with petsc_options(EXACT):
        problem, _ = set_up(case)
        space, elastic = problem.space, problem.model
        update = start_update(space, case.optimizer)

        def objective(variables):
            """Minus the potential energy."""
            update.restore({**update.state(), "variables": variables})
            analysis = elastic.analyse(space.materials(update.design))
            update.assess(SolvedDesign(problem, update.design, analysis))
            pairs = zip(elastic.loadings, elastic.forces, elastic.displacements, strict=True)
            work = sum(each.weight * forces.ravel() @ u.x.array for each, forces, u in pairs)
            return work - analysis.compliance

        objective(values := shuffled(space, 0.7))
        exact = -update.state()["gains"] * space.volumes[:, None]
        assert_sensitivities(objective, values, exact, ~space.kept)
