"""The solver without a matrix, against direct solves of the UFL form's assembly."""

import functools
import json

import meshio
import numpy as np
import pytest
from mpi4py import MPI

import grids
import orthotop
from helpers import ON_RANKS, launch, plane, run_many, set_up
from orthotop.elasticity import law
from orthotop.elasticity.unit_cells import brick_matrices
from orthotop.geometry.cell_kinds import HEXAHEDRON
from orthotop.solver import coarsening
from orthotop.solver.grid.stiffness import BrickGrid, GridStiffness
from orthotop.solver.grid.system import GridSystem
from orthotop.solver.options import petsc_options
from samples import write_case

pytestmark = pytest.mark.slow

exact_work = functools.cache(grids.work_by_the_form)
BOX = {"box": {"size": [60, 20, 30], "divisions": [15, 6, 7], "cells": "hexahedra"}}


@pytest.fixture(autouse=True)
def several_levels(monkeypatch):
    monkeypatch.setattr(coarsening, "COARSEST", 150)
    monkeypatch.setattr(coarsening, "LARGEST_COARSEST", 150)


@pytest.mark.parametrize("is_one_material", [True, False])
@pytest.mark.parametrize("name", grids.GRIDS)
def test_plain_arrays_give_the_answer_of_the_form(name, is_one_material):
    work, steps = grids.work_on_the_grid(name, is_one_material, MPI.COMM_SELF)
    assert work == pytest.approx(exact_work(name, is_one_material), rel=1e-9)
    assert steps < 60


def test_a_solver_of_the_users_choice_gets_a_matrix():
    with petsc_options({"pc_type": "cholesky"}):
        work, steps = grids.work_on_the_grid("walls", False, MPI.COMM_SELF)
    assert work == pytest.approx(exact_work("walls", False), rel=1e-9)
    assert steps <= 2


@pytest.mark.parametrize("ranks", [3, 8])
def test_ranks_change_nothing(ranks):
    done = launch(ranks, ON_RANKS / "solve_grids.py")
    assert done.returncode == 0, done.stderr
    for name, (work, steps) in json.loads(done.stdout).items():
        assert work == pytest.approx(exact_work(name, False), rel=1e-9)
        assert steps < 80


def steps_for_a_tube(void):
    cubes, comm = grids.block(32, 16, 16), MPI.COMM_SELF
    is_tube = np.abs(cubes[:, 1:] - 7.5).max(axis=1) == 4.5
    grid = BrickGrid(cubes, np.ones(3), comm)
    solid = np.tensordot(np.ravel(grids.constants(1, True)), brick_matrices(grid.spacing, comm), 1)
    held = np.repeat(grid.indices[:, :1] == 0, 3, axis=1)
    solver = GridSystem(grid, solid[None], [np.where(is_tube, 1, void)], held, grids.refuse)
    forces = np.outer((grid.indices == (32, 3, 3)).all(axis=1), (0, 1, 1.0))
    return solver.solve([forces], 1e-5)[1]


def test_the_steps_stay_as_they_are_however_soft_the_void_is():
    full, usual, empty = map(steps_for_a_tube, (1, 1e-3, 1e-9))
    assert full <= 15
    assert empty <= 1.2 * usual <= 50


def is_without_a_matrix(case):
    systems = set_up(case)[0].model.systems.values()
    return all(isinstance(system._stiffness, GridStiffness) for system in systems)


@pytest.mark.parametrize(
    ("overrides", "needs_no_matrix"),
    [
        ({}, True),
        ({"optimizer": {"method": "simp", "budget": 0.3, "filter_radius": 8}}, True),
        ({"supports.0.displacement": {"x": 0.01, "y": 0, "z": 0}}, True),
        ({"loads.0.spread": "rigid"}, False),
        ({"material.axes": {"cylindrical": {"center": [0, -5, 0], "axis": "x"}}}, False),
    ],
)
def test_a_box_has_the_history_of_the_forms(overrides, needs_no_matrix, case_file, monkeypatch):
    case = orthotop.load_case(case_file(mesh=BOX), overrides | {"optimizer.max_iterations": 3})
    assert is_without_a_matrix(case) == needs_no_matrix
    result = orthotop.optimize(case)
    monkeypatch.setattr(law.MeshGrid, "of", lambda _: None)
    plain = orthotop.optimize(case)
    assert result.history == pytest.approx(plain.history, rel=1e-7)
    assert result.load_cases[0]["imbalance"] < 1e-6


@pytest.mark.parametrize("flaw", [None, "moved", "cracked"])
def test_a_grid_in_a_file_is_recognised_unless_it_has_a_flaw(flaw, tmp_path):
    cubes = grids.walls(6, 5, 3)
    turned = HEXAHEDRON.points.astype(int)[:, [1, 2, 0]]
    points, cells = np.unique((cubes[:, None] + turned).reshape(-1, 3), axis=0, return_inverse=True)
    points, cells = points * (1.0, 0.1, 3.0) + (0, -7.3, 2), cells.reshape(-1, 8)
    if flaw == "moved":
        points[-1] += 1e-4
    if flaw == "cracked":
        points, cells[-1, 0] = np.vstack([points, points[cells[-1, 0]]]), len(points)
    meshio.Mesh(points, [("hexahedron", cells)]).write(tmp_path / "grid.vtu")
    path = write_case(
        tmp_path / "grid.vtu",
        supports=[{"surface": plane("x", 0)}],
        loads=[{"surface": plane("x", 6), "force": [0, 1, 0]}],
    )
    assert is_without_a_matrix(orthotop.load_case(path)) == (flaw is None)


def test_a_rank_may_have_no_cube(case_file, tmp_path):
    optimizer = {"method": "simp", "budget": 0.5, "filter_radius": 40, "max_iterations": 2}
    path = case_file(mesh={"box": BOX["box"] | {"divisions": [2, 1, 1]}}, optimizer=optimizer)
    shared = run_many(3, {"two": (path, {})}, tmp_path)["two"]
    assert shared["history"] == pytest.approx(orthotop.optimize(orthotop.load_case(path)).history)
