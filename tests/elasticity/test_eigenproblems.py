"""Buckling factors and natural frequencies, against handbooks and dense linear algebra."""

from functools import partial

import gmsh
import numpy as np
import pytest
from mpi4py import MPI
from scipy.linalg import eigh, orth

import linked
from helpers import plane, point, set_up, start_of
from orthotop.elasticity.eigenproblems import buckling_modes, vibration_modes
from orthotop.elasticity.geometric_stiffness import Prestress
from orthotop.elasticity.mass_matrix import mass_matrix
from orthotop.solver import coarsening, eigen, linear
from orthotop.solver.eigen import largest_eigenpairs
from samples import gmsh_session

E, DENSITY, LENGTH = 7e4, 2.7e-9, 200
CLAMP, END = {"surface": plane("x", 0)}, {"surface": plane("x", LENGTH)}
EULER = np.pi**2 * E * 4**4 / 12 / LENGTH**2


def never():
    pass


@pytest.fixture
def solved(make_case):
    def solve(supports, loads, section=(4, 4), divisions=(20, 1, 1), nu=0.0):
        box = {"size": [LENGTH, *section], "divisions": list(divisions), "cells": "hexahedra"}
        case = make_case(
            mesh={"box": box, "order": 2},
            material={"E": E, "nu": nu},
            supports=supports,
            loads=loads,
            optimizer={"method": "solid", "budget": 1},
        )
        problem = set_up(case)[0]
        model, materials = problem.model, start_of(problem)
        model.analyse(materials)
        (system,) = model.systems.values()
        return system, Prestress(model.nodes, materials, None, model.elastic[0]), model.nodes

    return solve


def factors(system, body, _):
    modes = buckling_modes(system, body, never, partial(body.stiffened, system))
    assert modes.is_converged
    return modes.values.tolist()


def pushed(force, x=LENGTH):
    return {"surface": plane("x", x), "force": [-force, 0, 0]}


@pytest.mark.parametrize(
    ("supports", "loads", "multiple"),
    [
        ([], [pushed(1)], 1 / 4),
        ([END | {"displacement": {"y": 0, "z": 0}}], [pushed(1)], 2.0457),
        ([END | {"displacement": {"x": -LENGTH / E / 16, "y": 0, "z": 0}}], [], 4),
        ([END | {"displacement": {"x": -LENGTH / E / 16}}], [], 1),
    ],
    ids=["free", "pinned", "clamped", "swaying"],
)
def test_a_clamped_strut_buckles_at_eulers_load_for_its_other_end(
    solved, supports, loads, multiple
):
    found = factors(*solved([CLAMP, *supports], loads))
    assert found == pytest.approx([multiple * EULER], rel=0.01)


def test_a_deep_cantilever_tips_sideways_at_prandtls_load(solved):
    bending, torsion = E * 10 / 12, E / 2 * 10 / 3 * (1 - 0.63 / 10)
    found = factors(*solved([CLAMP], [END | {"force": [0, 0, -1]}], (1, 10), (40, 1, 4)))
    # The clamp keeps the section from warping (Timoshenko and Gere).
    warping = (1 - np.sqrt(E * 10**3 / 144 / torsion) / LENGTH) ** -2
    assert found == pytest.approx([4.013 * np.sqrt(bending * torsion) / LENGTH**2 * warping], 0.02)


def test_a_simply_supported_plate_buckles_in_two_waves(solved):
    edges = [plane("x", 0), plane("x", LENGTH), plane("y", 0), plane("y", 100)]
    supports = [{"surface": edges, "displacement": {"z": 0}}]
    supports += [
        {"nodes": point(0, 0, 0)},
        {"nodes": point(LENGTH, 0, 0), "displacement": {"y": 0}},
    ]
    found = factors(*solved(supports, [pushed(1), pushed(-1, 0)], (100, 0.5), (16, 8, 1), nu=0.3))
    assert found == pytest.approx([4 * np.pi**2 * E * 0.5**3 / (12 * (1 - 0.3**2)) / 100], rel=0.02)


def test_a_shaft_that_is_clamped_at_both_ends_buckles_at_greenhills_torque(solved):
    supports = [CLAMP, END | {"displacement": {"x": 0}}]
    supports.append({"nodes": point(LENGTH, 2, 2), "displacement": {"y": 0, "z": 0}})
    twisted = solved(supports, [END | {"moment": [1, 0, 0]}], divisions=(24, 2, 2))
    assert factors(*twisted) == pytest.approx([2.861 * EULER * LENGTH / np.pi], rel=0.02)


def test_nothing_buckles_in_tension_and_that_takes_few_steps(solved, monkeypatch):
    monkeypatch.setattr(eigen, "MAX_STEPS", 60)
    assert factors(*solved([CLAMP], [pushed(-1)], nu=0.3)) == []


def test_a_pushed_tip_is_found_on_a_bar_that_the_reversed_load_buckles_far_earlier(solved):
    """The pull keeps the rest straight, and its stiffness against a turn is √(T E I)."""
    band = {"box": {"min": [170, 0, 0], "max": [180, 4, 4]}}
    system, body, _ = solved([CLAMP], [pushed(1), {"cells": band, "force": [30, 0, 0]}])
    values = -1 / dense(system, body.geometric_stiffness())
    least, reversed_load = values[values > 0].min(), values[values < 0].max()
    assert least > -1000 * reversed_load
    assert factors(system, body, _) == pytest.approx([least], rel=1e-3)


def test_the_crumbling_under_a_loaded_node_hides_no_buckling(solved):
    corners = (0, 0, 1), (0, 4, -1), (4, 0, -1), (4, 4, 1)
    pinch = [{"nodes": point(4, y, z), "force": [0, 0, 1000 * sign]} for y, z, sign in corners]
    system, body, _ = solved([CLAMP], [pushed(1), *pinch], divisions=(50, 2, 2))
    unstable = body.geometric_stiffness()
    assert 1 / largest_eigenpairs(system, lambda u: -unstable(u), 1).values[0] < 0.8 * EULER / 4
    assert factors(system, body, _) == pytest.approx([EULER / 4], rel=0.02)


def test_a_square_cantilever_has_each_of_its_frequencies_twice(solved):
    system, _, nodes = solved([CLAMP], [pushed(1)])
    modes = vibration_modes(system, mass_matrix(nodes, np.full(20, DENSITY)), 6, never)
    roots = np.repeat([1.8751, 4.6941, 7.8548], 2)
    exact = (roots / LENGTH) ** 2 * np.sqrt(E * 4**2 / 12 / DENSITY) / (2 * np.pi)
    assert modes.values == pytest.approx(exact, rel=0.01)


def test_the_mode_of_a_thin_fin_is_found_though_multigrid_hardly_bends_it(make_case, tmp_path):
    with gmsh_session():
        shapes = gmsh.model.occ
        body, fin = shapes.addBox(0, 0, 0, 60, 20, 20), shapes.addBox(10, 10, 20, 12, 0.7, 12)
        shapes.fuse([(3, body)], [(3, fin)])
        shapes.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", 6)
        gmsh.model.mesh.generate(3)
        gmsh.write(str(tmp_path / "fin.msh"))
    problem = set_up(make_case(mesh={"file": "fin.msh", "order": 2}))[0]
    problem.model.analyse(start_of(problem))
    (system,), nodes = problem.model.systems.values(), problem.model.nodes
    assert system.solver.strategy.preconditioner == "multigrid"
    is_fin = nodes.domain.cells.points[:, 2] > 20

    def largest(densities):
        return largest_eigenpairs(system, mass_matrix(nodes, densities), 1).values[0]

    both, of_body, of_fin = map(largest, (1 + 0.15 * is_fin, 1.0 * ~is_fin, 1.15 * is_fin))
    assert 1.001 * both >= of_fin > 1.1 * of_body


def dense(system, matrix):
    """Return the eigenvalues of a matrix relative to K, among the admissible displacements."""
    units = np.eye(3 * system.shape[0]).reshape(-1, *system.shape)
    basis = orth(np.column_stack([system.project(each).ravel() for each in units]))
    vectors = basis.T.reshape(-1, *system.shape)
    products = ([each(u).ravel() for u in vectors] for each in (matrix, system.apply_stiffness))
    return eigh(*(each @ basis for each in products), eigvals_only=True)


def test_every_kind_of_joint_has_its_dense_eigenvalues_under_multigrid(monkeypatch):
    monkeypatch.setattr(linear, "GAMG_UNKNOWNS", 0)
    monkeypatch.setattr(coarsening, "COARSEST", 30)
    for name, model, *_ in linked.solve_all(MPI.COMM_SELF, divisions=(4, 3, 2)):
        (system,) = model.systems.values()
        mass = mass_matrix(model.nodes, 1 + model.nodes.domain.cells.points[:, 0])
        found = largest_eigenpairs(system, mass, 6)
        assert found.values == pytest.approx(dense(system, mass)[:-7:-1], rel=1e-3), name
