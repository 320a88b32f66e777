"""The kept multigrid and the rough solves of large problems, made to work on small ones."""

import meshio
import numpy as np
import pytest

import orthotop
from helpers import ON_RANKS, ROLLERS, launch, moduli_of, plane, set_up, start_of, summary_of
from orthotop.elasticity import model
from orthotop.solver import multigrid, stopping
from orthotop.solver.options import petsc_options
from samples import KINDS, arch_arrays, write_case

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("everything_is_large")]

DIRECT = "solver.petsc_options.pc_type=cholesky"
FINE = "mesh.box.divisions=[13, 5, 7]"
SHORT = "optimizer.max_iterations=8"
PUSHED = [{"surface": plane("x", 0)}, {"surface": plane("x", 60), "displacement": {"z": 0.01}}]
TWO_CASES = [
    {"name": "down", "loads": [{"surface": plane("x", 60), "force": [0, 0, -1000]}]},
    {"name": "twist", "loads": [{"surface": plane("x", 60), "moment": [3e4, 0, 0]}]},
]
SIMP = "optimizer={method: simp, budget: 0.3, penalty: 3, filter_radius: 6, max_iterations: 25}"


def assert_alike(result, exact):
    assert result.history == pytest.approx(exact.history, rel=2e-5)
    assert result.history[0] == pytest.approx(exact.history[0], rel=1e-8)
    assert max(case["imbalance"] for case in result.load_cases) < 1e-5
    assert len(result.warnings) == len(exact.warnings)


@pytest.mark.parametrize(
    ("overrides", "sections"),
    [
        ([FINE], {}),
        ([FINE, "material.poisson={rule: fixed, nu: 0.33}", "optimizer.k=5"], {}),
        (["mesh.order=2", "mesh.box.divisions=[7, 3, 4]"], {}),
        (["mesh.box.divisions=[41, 1, 2]"], {}),
        (["mesh.box.divisions=[2, 25, 3]"], {}),
        ([FINE], {"supports": PUSHED, "loads": None}),
        ([FINE], {"loads": None, "load_cases": TWO_CASES}),
        ([FINE, SIMP], {}),
    ],
)
def test_a_box_gives_the_history_of_a_direct_solver(make_case, overrides, sections):
    result, exact = (
        orthotop.optimize(make_case(SHORT, *overrides, *more, **sections))
        for more in ([], [DIRECT])
    )
    assert_alike(result, exact)


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_mesh_gives_the_history_of_a_direct_solver(kind, tmp_path):
    points, cells = arch_arrays(kind, tmp_path, 1 if kind[-1].isdigit() else 3)
    meshio.Mesh(points, [(kind, cells)]).write(tmp_path / "arch.vtu")
    path = write_case(
        tmp_path / "arch.vtu",
        supports=[{"surface": plane("y", 0)}],
        loads=[{"surface": plane("x", 0), "force": [30, -200, 100]}],
    )
    result, exact = (
        orthotop.optimize(orthotop.load_case(path, [SHORT, *more])) for more in ([], [DIRECT])
    )
    assert_alike(result, exact)


def test_a_bar_under_uniform_tension_still_comes_back_unchanged(make_case):
    loads = [{"surface": plane("x", 60), "force": [600, 0, 0]}]
    result = orthotop.optimize(make_case(FINE, supports=ROLLERS, loads=loads))
    assert np.ptp(moduli_of(result), axis=0).max() == 0


@pytest.mark.parametrize("force", [1e-29, 1e29])
def test_single_precision_costs_no_steps_under_any_load(force, make_case):
    usual, extreme = (
        steps_of(make_case(FINE, f"loads.0.force=[0, 0, {size}]"), designs(1, 2))
        for size in (1, force)
    )
    assert extreme[0] == pytest.approx(usual[0], abs=1)
    assert np.divide(extreme[1], force**2) == pytest.approx(usual[1], rel=1e-6)


def steps_of(case, designs):
    """Return the steps and the compliance of each design's solve, none of them the last."""
    with petsc_options(case.solver.petsc_options):
        problem, _ = set_up(case)
        found = [problem.model.analyse(start_of(problem, d), lambda _: False) for d in designs]
    return [each.solver_iterations for each in found], [each.compliance for each in found]


def designs(count, contrast):
    """Scale a random half of the cells ever further."""
    half = np.random.default_rng(0).random((5 * 13 * 5 * 7, 1)) < 0.5
    return [contrast ** (half * n / count) for n in range(count + 1)]


def test_rough_solves_save_steps_unless_the_user_gives_a_tolerance(make_case):
    some, compliances = steps_of(make_case(FINE), designs(5, 2))
    many, exact = steps_of(make_case(FINE, "solver.petsc_options.ksp_rtol=1e-9"), designs(5, 2))
    assert some[0] == many[0]
    assert sum(some[1:]) < 0.6 * sum(many[1:])
    assert compliances == pytest.approx(exact, rel=1e-6)


def test_coarse_matrices_are_renewed_once_they_cost_steps(make_case, monkeypatch):
    renewed, compliances = steps_of(make_case(FINE), designs(12, 1e3))
    monkeypatch.setattr(multigrid, "REBUILD_STEPS", np.inf)
    monkeypatch.setattr(multigrid, "STIFFNESS_JUMP", 1e9)
    kept, same = steps_of(make_case(FINE), designs(12, 1e3))
    assert sum(renewed) < 0.7 * sum(kept)
    assert compliances == pytest.approx(same, rel=1e-4)


def test_a_sudden_change_renews_them_before_it_costs_steps(make_case, monkeypatch):
    at_once = steps_of(make_case(FINE), designs(1, 1e3))[0]
    monkeypatch.setattr(multigrid, "STIFFNESS_JUMP", 1e9)
    assert at_once[1] < 0.5 * steps_of(make_case(FINE), designs(1, 1e3))[0][1]


def test_a_kept_multigrid_that_fails_is_rebuilt(make_case, monkeypatch):
    monkeypatch.setattr(stopping, "MAX_INEXACT_STEPS", 5)
    monkeypatch.setattr(multigrid, "STIFFNESS_JUMP", 1e9)
    limited = make_case(FINE, "solver.petsc_options.ksp_max_it=100")
    steps, compliances = steps_of(limited, designs(1, 1e3))
    assert 105 < steps[1] < 205
    assert compliances == pytest.approx(steps_of(make_case(FINE, DIRECT), designs(1, 1e3))[1])


def test_a_multigrid_that_fails_when_new_is_an_error(make_case):
    with pytest.raises(orthotop.SolverError, match="after 3 steps"):
        orthotop.optimize(make_case(FINE, "solver.petsc_options.ksp_max_it=3"))


def test_rough_solves_that_miss_their_aim_get_a_warning(make_case, monkeypatch):
    monkeypatch.setattr(model, "tolerance_after", lambda *_: 0.3)
    monkeypatch.setattr(stopping, "REDUCTION", 0.9)
    result = orthotop.optimize(make_case(FINE, "optimizer.max_iterations=2", "optimizer.k=5"))
    assert any("The compliances before the last may be" in text for text in result.warnings)


@pytest.mark.parametrize("ranks", [3, 8])
def test_ranks_without_a_node_of_a_coarse_level_change_nothing(ranks, case_file, tmp_path):
    boxes = [[13, 5, 7], 1], [[3, 2, 2], 2], [[1, 1, 1], 2]
    paths = [
        case_file(
            mesh={"box": {"size": [60, 20, 30], "divisions": divisions}, "order": order},
            optimizer={"max_iterations": 2},
        )
        for divisions, order in boxes
    ]
    done = launch(ranks, ON_RANKS / "solve_as_large.py", *paths)
    assert done.returncode == 0, done.stderr
    for path in paths:
        exact = orthotop.optimize(orthotop.load_case(path, [DIRECT]))
        assert summary_of(path.with_suffix(""))["history"] == pytest.approx(exact.history, rel=2e-5)
