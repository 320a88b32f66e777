"""PETSc options, failed solves and the cache of compiled forms."""

import os

import numpy as np
import pytest
from petsc4py import PETSc

import orthotop
from helpers import command, plane, set_up, start_of, summary_of
from orthotop.solver.linear import LinearSolver
from orthotop.solver.options import petsc_options
from samples import analyse

pytestmark = pytest.mark.slow


def test_the_default_is_cg_with_gamg_on_six_rigid_modes(make_case, tmp_path):
    view = tmp_path / "view.txt"
    options = f"solver.petsc_options.ksp_view=ascii:{view}"
    orthotop.optimize(make_case(options, "optimizer.max_iterations=0"))
    for words in ("type: cg", "type: gamg", "has attached near null space", "bs=6"):
        assert words in view.read_text()


@pytest.mark.parametrize(
    "options",
    [
        "{pc_type: cholesky}",
        "{ksp_type: preonly, pc_type: lu, pc_factor_mat_solver_type: mumps}",
        "{-pc_type: jacobi, -ksp_rtol: 1e-12}",
    ],
)
def test_other_solvers_agree_and_leave_no_options_behind(options, make_case):
    before = PETSc.Options().getAll()
    result = orthotop.optimize(make_case(f"solver.petsc_options={options}"))
    assert result.history == pytest.approx(orthotop.optimize(make_case()).history, rel=1e-6)
    assert result.warnings == []
    assert PETSc.Options().getAll() == before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("{ksp_max_it: 2}", "DIVERGED_(MAX_IT|ITS) after 2 steps"),
        ("{ksp_type: preonly, pc_type: jacobi}", "reports success, but the residual"),
        ("{ksp_atol: 1e9}", "reports success, but the residual"),
    ],
)
def test_a_solve_without_an_answer_is_an_error(options, words, make_case):
    with pytest.raises(orthotop.SolverError, match=words):
        orthotop.optimize(make_case(f"solver.petsc_options={options}"))


@pytest.mark.parametrize(
    "options", ["{mg_levels_ksp_type: magic}", "{pc_type: lu, pc_factor_mat_solver_type: magic}"]
)
def test_a_bad_name_that_shows_only_in_the_solve_is_bad_input(options, make_case):
    with pytest.raises(orthotop.InputError, match="magic"):
        orthotop.optimize(make_case(f"solver.petsc_options={options}"))


@pytest.mark.parametrize("options", ["{ksp_rtol: }", "{ksp_rtol: 0.1, pc_type: cholesky}"])
def test_a_tolerance_that_does_not_matter_changes_nothing(options, make_case):
    result = orthotop.optimize(make_case(f"solver.petsc_options={options}"))
    assert result.history == pytest.approx(orthotop.optimize(make_case()).history, rel=1e-6)


def test_the_linear_level_under_quadratic_cells_saves_steps_and_changes_no_answer(make_case):
    def analysed(options):
        with petsc_options(options):
            problem, _ = set_up(make_case("mesh.order=2", "mesh.box.divisions=[12, 4, 6]"))
            return problem.model.analyse(start_of(problem))

    ours, plain = analysed({}), analysed({"pc_type": "gamg"})
    assert ours.compliance == pytest.approx(plain.compliance, rel=1e-8)
    assert ours.solver_iterations < plain.solver_iterations


def test_a_preconditioner_that_hides_the_error_does_not_end_the_solve(make_case):
    """Jacobi scales down the residual of stiff cells, which here are a billion times stiffer."""
    case = make_case(
        "material.E={start: 1e-4, min: 1e-4, max: 1e5}",
        "solver.petsc_options.pc_type=jacobi",
        "optimizer.max_iterations=0",
        supports=[{"surface": plane("x", 0)}],
        loads=[
            {"nodes": plane("x", 30), "force": [0, 0, 1]},
            {"nodes": plane("x", 60), "force": [0, 0, 1]},
        ],
        keep=[{"cells": {"box": {"min": [0, 0, 0], "max": [30, 20, 30]}}}],
    )
    with petsc_options(case.solver.petsc_options):
        problem, warnings = set_up(case)
        problem.model.analyse(start_of(problem))
    (inner,), (forces,) = problem.model.internal_forces(), problem.model.forces
    assert np.linalg.norm((inner - forces)[~problem.model.held]) < 1e-6 * np.linalg.norm(forces)
    assert warnings == []


def test_a_single_cell_gives_the_exact_answer_every_time(tmp_path):
    nodes = "*NODE\n1,0,0,0\n2,1,0,0\n3,0,1,0\n4,0,0,1\n*ELEMENT,TYPE=C3D4\n1,1,2,3,4\n"
    (tmp_path / "a.inp").write_text(nodes + "*BOUNDARY\n1,1,3\n2,1,3\n4,1,3\n*CLOAD\n3,1,1.\n")
    found = [analyse(tmp_path / "a.inp").compliance for _ in range(60)]
    assert found == pytest.approx([3 / (2e5 / 2.6)] * 60, rel=1e-9, abs=0)


def test_a_preconditioner_that_no_longer_suits_is_rebuilt(make_case, monkeypatch):
    options = {"pc_type": "cholesky", "ksp_reuse_preconditioner": "", "ksp_max_it": "3"}
    made, new_ksp = [], LinearSolver._new_ksp
    monkeypatch.setattr(LinearSolver, "_new_ksp", lambda self: made.append(1) or new_ksp(self))
    with petsc_options(options):
        problem, _ = set_up(make_case())
        other = start_of(problem, np.random.default_rng(0).uniform(0.3, 2.5, (180, 6)))
        problem.model.analyse(start_of(problem))
        rebuilt = problem.model.analyse(other).compliance
    assert len(made) == 2
    with petsc_options({}):
        assert rebuilt == pytest.approx(set_up(make_case())[0].model.analyse(other).compliance)


def test_the_environment_gives_options_and_a_failed_solve_exits_with_3(case_file, tmp_path):
    arguments = case_file(), "--out", tmp_path / "out"
    done = command(2, *arguments, env={"PETSC_OPTIONS": "-ksp_max_it 1"})
    assert done.returncode == 3
    assert done.stderr.count("did not converge") == 1
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "out" / "summary.json").exists()


def test_forms_compile_after_a_missing_compiler_a_killed_job_and_damage(case_file, tmp_path):
    arguments = case_file(optimizer={"max_iterations": 1}), "--out", tmp_path / "out"
    cache = {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    done = command(2, *arguments, env=cache | {"CC": "/no/such/compiler"})
    assert done.returncode == 1
    assert done.stderr.count("needs a C compiler") == 1
    # A job that is killed while it compiles leaves the source without its finished mark.
    (failed,) = (tmp_path / "cache").rglob("*.c.failed")
    failed.rename(failed.with_suffix(""))
    (quick := tmp_path / "cc").write_text(f'#!/bin/sh\nexec {os.environ.get("CC", "gcc")} "$@" -O0')
    quick.chmod(0o755)
    cache["CC"] = str(quick)
    assert command(2, *arguments, env=cache, timeout=120).returncode == 0
    expected, libraries = summary_of(tmp_path / "out"), (tmp_path / "cache").rglob
    form, kernel = (min(libraries(name), key=os.path.getsize) for name in ("libffcx*.so", "s*.so"))
    for path in (form, kernel):
        os.truncate(path, path.stat().st_size // 3)
    assert command(2, *arguments, env=cache, timeout=120).returncode == 0
    assert summary_of(tmp_path / "out")["history"] == expected["history"]
