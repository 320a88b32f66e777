"""Linear equations between displacements: any kind, on any ranks, and under multigrid."""

import json

import numpy as np
import pytest
from mpi4py import MPI

import linked
from helpers import ON_RANKS, SIZE, launch
from linked import A, B, box, face, hold, materials_of, model_of, rigid, spread
from orthotop.base import elimination
from orthotop.base.errors import EntryError
from orthotop.domain.domain import Domain
from orthotop.domain.elements import create_mesh
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.equations import Equations, node_numbers, straight_edges, unknowns_of
from orthotop.geometry.cell_kinds import KINDS
from orthotop.solver.options import petsc_options

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def nodes():
    return box(MPI.COMM_WORLD)


@pytest.fixture(scope="module")
def solved():
    """Each scenario's figures, with every equation eliminated, and its energy by dense algebra."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(elimination, "FLATTEST", 1e9)
        return {
            name: figures | {"dense": linked.dense_energy(model, load)}
            for name, model, load, figures in linked.solve_all()
        }


def assert_alike(found, solved):
    assert found.keys() == solved.keys()
    for name, figures in found.items():
        assert figures["energy"] == pytest.approx(solved[name]["dense"], rel=1e-7), name
        assert figures["imbalance"] < 1e-6, name
        for ours, theirs in zip(figures["reactions"], solved[name]["reactions"], strict=True):
            assert ours["support"] == theirs["support"]
            assert ours["force"] == pytest.approx(theirs["force"], abs=1e-3), name
            assert ours["moment"] == pytest.approx(theirs["moment"], abs=0.1), name


def test_every_kind_gives_the_energy_of_dense_algebra(solved):
    assert_alike(solved, solved)


def test_wide_equations_give_it_too_under_a_direct_solver(solved, monkeypatch):
    monkeypatch.setattr(elimination, "WIDEST", 15)
    with petsc_options({"ksp_type": "preonly", "pc_type": "cholesky"}):
        assert_alike({name: figures for name, _, _, figures in linked.solve_all()}, solved)


def test_three_ranks_give_it_under_multigrid(solved):
    done = launch(3, ON_RANKS / "solve_linked.py")
    assert done.returncode == 0, done.stderr
    assert_alike(found := json.loads(done.stdout), solved)
    assert max(figures["steps"] for figures in found.values()) < 45


def test_a_held_reference_takes_force_only_where_it_is_held(solved):
    _, pin = solved["rigid, partly held"]["reactions"]
    about_reference = pin["moment"] + np.cross(np.subtract(pin["center"], (70, 5, 0)), pin["force"])
    assert [*pin["force"][::2], *about_reference[:2]] == pytest.approx([0] * 4, abs=1e-3)
    assert min(abs(pin["force"][1]), abs(about_reference[2])) > 100


def test_only_equations_that_no_joint_could_stand_for_have_a_reaction(solved):
    def names(scenario):
        return [reaction["support"] for reaction in solved[scenario]["reactions"]]

    assert names("rigid root") == names("distributing root") == ["root"]
    assert names("lever") == ["the deck's *BOUNDARY", "the deck's equations"]


def test_multigrid_stays_fast():
    nodes = box(MPI.COMM_WORLD, (18, 8, 10))

    def steps(*scenario):
        return model_of(nodes, *scenario, None)[0].analyse(materials_of(nodes, 0)).solver_iterations

    plain = steps(True, [], {})
    assert steps(False, [rigid(nodes, 60, A), rigid(nodes, 0, B)], {"": hold(B)}) <= 1.2 * plain
    assert steps(False, [spread(nodes, 0, B)], {"": hold(B)}) <= 2 * plain


@pytest.mark.parametrize(
    ("joint", "held", "words"),
    [
        (rigid, [0, 1, 2, 3, 5], r"free to turn about y through \[70, .*, 0\] mm"),
        (spread, [0, 2, 3, 4, 5], "free to move in y;"),
    ],
)
def test_a_motion_that_a_reference_leaves_free_is_named(nodes, joint, held, words):
    with pytest.raises(EntryError, match=words):
        model_of(nodes, False, [joint(nodes, 0, B)], {"root": hold(B[held])}, None)


def test_a_load_that_no_joint_passes_on_is_refused(nodes):
    joint = spread(nodes, 60, A, components=(0, 1, 2))
    with pytest.raises(EntryError, match=r"has 3 force\(s\) or moment\(s\) on nodes"):
        model_of(nodes, True, [joint], {}, (A, linked.LOAD))


def test_values_that_a_rigid_body_can_not_take_are_refused(nodes):
    pulled = hold(unknowns_of(face(nodes, 60)[0])[:2, 1], (0, 0.1))
    with pytest.raises(EntryError, match=r"contradict .* at \[60, "):
        model_of(nodes, True, [rigid(nodes, 60, A)], {"pulled": pulled}, None)


def two_bricks(order):
    """Return two bodies that meet at x = 30, and the numbers of their nodes there."""
    kind = KINDS["hexahedron"]
    brick = kind.points * SIZE * (0.5, 1, 1)
    points, cells = np.vstack([brick, np.add(brick, (30, 0, 0))]), np.arange(16).reshape(2, 8)
    mesh = create_mesh(kind, points, cells, np.zeros(2, np.int32), MPI.COMM_WORLD)
    nodes = Nodes(Domain(mesh, order, kind))
    meeting = np.flatnonzero(points[:, 0] == 30)
    meeting = meeting[np.lexsort([*points[meeting].T, meeting // 8])]
    return nodes, node_numbers(nodes, meeting.reshape(2, 4))


def tie(pairs, components):
    return Equations.of(np.stack(unknowns_of(pairs, components), axis=-1).reshape(-1, 2), (1, -1))


def test_a_body_is_held_through_a_tie_but_only_as_far_as_that_goes():
    nodes, pairs = two_bricks(1)
    model_of(nodes, True, [tie(pairs, (0, 1, 2))], {}, None)  # without a warning of two bodies
    with pytest.raises(EntryError, match=r"body from \[30, 0, 0\].* is free to move in z; hold"):
        model_of(nodes, True, [tie(pairs, (0, 1))], {}, None)


def test_added_middles_follow_their_tied_corners():
    nodes, pairs = two_bricks(2)
    joints = [tie(pairs, (0, 1, 2)), straight_edges(nodes, pairs.ravel())]
    model = model_of(nodes, True, joints, {}, None)[0]
    model.analyse(materials_of(nodes, 0))
    meeting = np.isclose(nodes.points[:, 0], 30)
    u = model.displacements[0].x.array.reshape(-1, 3)[meeting]
    u = u[np.lexsort(nodes.points[meeting].round(6).T)]
    assert len(u) == 16
    assert u[::2] == pytest.approx(u[1::2], rel=1e-9)
