"""Plates that defeat multigrid, and the direct solver that takes over."""

import pytest

import orthotop
from helpers import plane, run_many
from orthotop.solver import direct
from orthotop.solver.linear import LinearSolver

pytestmark = pytest.mark.slow


def strip(length, thickness):
    """Return a cantilever of nu = 0 under a moment, and the energy that its cells hold exactly."""
    box = {"size": [length, 100, thickness], "divisions": [20, 3, 1], "cells": "hexahedra"}
    sections = {
        "mesh": {"box": box, "order": 2},
        "material": {"E": 2e5, "nu": 0},
        "loads": [{"surface": plane("x", length), "moment": [0, 1, 0]}],
        "optimizer": {"max_iterations": 0},
    }
    return sections, length / (2 * 2e5 * 100 * thickness**3 / 12)


@pytest.fixture
def fallbacks(monkeypatch):
    calls, attempt = [], LinearSolver._solve_directly
    monkeypatch.setattr(
        LinearSolver, "_solve_directly", lambda *a: calls.append(a[0]) or attempt(*a)
    )
    return calls


def test_a_thin_plate_is_solved_without_an_option(make_case, case_file, fallbacks, tmp_path):
    sections, exact = strip(300, 0.4)
    result = orthotop.optimize(make_case(**sections))
    assert (result.compliance, result.warnings) == (pytest.approx(exact, rel=1e-4), [])
    simp = "optimizer={method: simp, budget: 0.5, max_iterations: 2}"
    serial = orthotop.optimize(make_case(simp, **sections))
    assert len(fallbacks) == 2  # once in each run
    (parallel,) = run_many(3, {"plate": (case_file(**sections), [simp])}, tmp_path).values()
    assert parallel["history"] == pytest.approx(serial.history, rel=1e-3)


@pytest.mark.parametrize("matrix_bytes", [0, 1])
def test_multigrid_goes_on_where_the_factors_have_no_room(
    matrix_bytes, make_case, fallbacks, monkeypatch
):
    monkeypatch.setattr(direct, "BYTES_PER_ROW", matrix_bytes)
    monkeypatch.setattr(direct, "STEP_RANGE", (3, 3))
    monkeypatch.setattr(direct, "MEMORY_SHARE", 0)
    overrides = "mesh.box.divisions=[18, 6, 9]", "optimizer.max_iterations=0"
    cramped = orthotop.optimize(make_case(*overrides))
    assert [solver.strategy.preconditioner for solver in fallbacks] == ["multigrid"]
    exact = orthotop.optimize(make_case(*overrides, "solver.petsc_options.pc_type=cholesky"))
    assert cramped.compliance == pytest.approx(exact.compliance, rel=1e-8)


@pytest.mark.parametrize("thickness", [0.6, 0.3, 0.15, 0.05])
def test_round_off_in_a_foil_never_passes_in_silence(thickness, make_case):
    sections, exact = strip(1000, thickness)
    try:
        result = orthotop.optimize(make_case(**sections))
    except orthotop.SolverError as error:
        words, is_right = str(error), False
    else:
        words, is_right = " ".join(result.warnings), abs(result.compliance / exact - 1) < 3e-3
    assert is_right or "very slender" in words
