"""The constrained operators of a mesh and of a grid, against dense linear algebra."""

from functools import cache

import numpy as np
import pytest
from mpi4py import MPI
from scipy.linalg import eigh

from eigenproblems import SYSTEMS, lowest_eigenvalue
from helpers import ON_RANKS, launch
from orthotop.base.vectors import rigid_modes


@cache
def bar(kind):
    """Return the system, its points, a basis of its admissible motions, and K in that basis."""
    system, points = SYSTEMS[kind](MPI.COMM_SELF)
    x = points[:, 0].repeat(3)
    rigid_end = rigid_modes(points / 60).reshape(6, -1) * (x > 59)
    basis = np.vstack([np.eye(len(x))[(x > 1) & (x < 59)], rigid_end])
    images = [system.apply_stiffness(each.reshape(-1, 3)).ravel() for each in basis]
    return system, points, basis, images @ basis.T


def dense_eigenvalue(kind):
    _, _, basis, stiffness = bar(kind)
    return eigh(stiffness, basis @ basis.T, eigvals_only=True)[0]


@pytest.mark.parametrize("kind", SYSTEMS)
def test_lobpcg_finds_the_lowest_eigenvalue_of_a_jointed_bar(kind):
    assert lowest_eigenvalue(bar(kind)[0]) == pytest.approx(dense_eigenvalue(kind), rel=1e-7)


@pytest.mark.slow
def test_three_ranks_find_it_under_multigrid():
    done = launch(3, ON_RANKS / "find_lowest_modes.py")
    assert done.returncode == 0, done.stderr
    expected = list(map(dense_eigenvalue, SYSTEMS))
    assert np.array(done.stdout.split(), float) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("kind", SYSTEMS)
def test_the_projection_keeps_just_the_admissible_motions_and_has_its_transpose(kind):
    system, points, basis, _ = bar(kind)
    rng = np.random.default_rng(0)
    u, forces = rng.normal(size=(2, *points.shape))
    admissible = (rng.normal(size=len(basis)) @ basis).reshape(-1, 3)
    assert system.project(admissible) == pytest.approx(admissible, abs=1e-6)
    assert np.linalg.lstsq(basis.T, system.project(u).ravel())[1] < 1e-12
    work = system.dot(system.project_transpose(forces), u)
    assert system.dot(forces, system.project(u)) == pytest.approx(work, rel=1e-9)


@pytest.mark.parametrize("kind", SYSTEMS)
def test_several_loads_get_their_dense_solutions(kind):
    system, points, basis, stiffness = bar(kind)
    loads = [np.cos(points / 9), 1e-9 * points, 0 * points]
    for forces, u in zip(loads, system.solve(loads)[0], strict=True):
        exact = np.linalg.solve(stiffness, basis @ forces.ravel()) @ basis
        assert np.linalg.norm(u.ravel() - exact) <= 1e-6 * np.linalg.norm(exact)
