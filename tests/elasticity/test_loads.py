"""The resultant and the distribution of every kind of load, on a box of 60 × 20 × 30 mm."""

import numpy as np
import pytest
from mpi4py import MPI

from helpers import SIZE, plane, point
from orthotop.case.conditions import Load, Support
from orthotop.domain.box import box_mesh
from orthotop.domain.domain import Domain
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.loads import nodal_forces
from orthotop.elasticity.supports import constrain

FORCE, MOMENT = np.array([300, -200, 100]), np.array([4e3, 5e3, -6e3])
END, TOP = plane("x", 60), plane("z", 30)
HALF = {"box": {"min": [30, 0, 0], "max": list(SIZE)}}
# Each region, with its centroid.
REGIONS = [
    ("nodes", END, [60, 10, 15]),
    ("nodes", [point(0, 0, 0), point(30, 0, 0), point(60, 20, 30)], [30, 20 / 3, 10]),
    ("surface", END, [60, 10, 15]),
    ("surface", [END, TOP], [40, 10, 25]),
    ("cells", HALF, [45, 10, 15]),
]


@pytest.fixture(scope="module", params=[1, 2], ids=["linear", "quadratic"])
def nodes(request):
    return Nodes(Domain(box_mesh(SIZE, (4, 2, 5), MPI.COMM_WORLD), request.param))


def forces_of(nodes, warn=pytest.fail, /, **load):
    load = {
        key: np.asarray(v).tolist() if key in ("force", "moment") else v for key, v in load.items()
    }
    return nodal_forces(nodes, Load(**load), ("loads", 0), warn)


def assert_resultant(nodes, forces, about, force, moment):
    assert forces.sum(axis=0) == pytest.approx(np.broadcast_to(force, 3), abs=1e-8)
    turning = np.cross(nodes.points - about, forces).sum(axis=0)
    assert turning == pytest.approx(np.broadcast_to(moment, 3), abs=1e-7)


@pytest.mark.parametrize(("kind", "region", "centroid"), REGIONS)
def test_force_and_moment_are_totals_about_the_centroid(nodes, kind, region, centroid):
    where = {kind: region}
    assert_resultant(nodes, forces_of(nodes, **where, force=FORCE), centroid, FORCE, 0)
    assert_resultant(nodes, forces_of(nodes, **where, moment=MOMENT), centroid, 0, MOMENT)
    both = forces_of(nodes, **where, force=FORCE, moment=MOMENT)
    assert_resultant(nodes, both, centroid, FORCE, MOMENT)


def test_nodes_get_equal_shares_on_corner_nodes_only(nodes):
    forces = forces_of(nodes, nodes=END, force=FORCE)
    assert forces[forces.any(axis=1)] == pytest.approx(np.tile(FORCE / 18, (18, 1)))


def test_a_moment_is_integrated_exactly(nodes):
    """A twist gives the traction M r / J, whose work on u_z = y is M I / J; lumping gives less."""
    forces = forces_of(nodes, surface=END, moment=[1e4, 0, 0])
    assert forces[:, 2] @ nodes.points[:, 1] == pytest.approx(1e4 * 20**2 / (20**2 + 30**2))


def test_a_line_of_nodes_takes_a_moment_across_it(nodes):
    forces = forces_of(nodes, nodes=[point(60, 0, 0), point(60, 20, 0)], moment=[0, 0, 400])
    assert_resultant(nodes, forces, 0, 0, [0, 0, 400])
    assert np.abs(forces).max() == pytest.approx(20)


def test_pressure_pushes_inwards(nodes):
    assert_resultant(
        nodes, forces_of(nodes, surface=END, pressure=2), [60, 10, 15], [-1200, 0, 0], 0
    )
    bottom = forces_of(nodes, surface=plane("z", 0), pressure=2)
    assert_resultant(nodes, bottom, [30, 10, 0], [0, 0, 2400], 0)
    all_round = forces_of(nodes, surface={"box": {"min": [0, 0, 0], "max": list(SIZE)}}, pressure=2)
    assert_resultant(nodes, all_round, 0, 0, 0)
    assert np.sum(all_round * nodes.points) == pytest.approx(-2 * 3 * np.prod(SIZE))


@pytest.mark.parametrize("sign", [1, -1])
def test_tangential_forces_are_equal_and_turn_about_the_axis(nodes, sign):
    forces = forces_of(nodes, nodes=END, tangential={"force": 900, "axis": [3 * sign, 0, 0]})
    loaded = forces.any(axis=1)
    arms = nodes.points[loaded] - [60, 10, 15]
    assert np.linalg.norm(forces[loaded], axis=1) == pytest.approx([50] * 18)
    torque = sign * 50 * np.linalg.norm(arms, axis=1).sum()
    assert_resultant(nodes, forces, [60, 10, 15], 0, [torque, 0, 0])


def test_a_node_on_the_axis_of_a_tangential_load_gets_a_warning(nodes):
    warnings = []
    forces = forces_of(nodes, warnings.append, nodes=TOP, tangential={"force": 150, "axis": "z"})
    assert np.linalg.norm(forces, axis=1).sum() == pytest.approx(140)
    assert "1 of the 15 nodes lie on the axis" in warnings[0]


@pytest.mark.parametrize("kind", ["nodes", "surface"])
def test_a_support_holds_every_node_of_a_face_in_the_named_components(nodes, kind):
    support = Support(**{kind: END}, displacement={"y": "0.1 mm", "z": 0})
    constraints = constrain(nodes, [support], pytest.fail)
    on_face = np.isclose(nodes.points[:, 0], 60)
    assert np.array_equal(constraints.held, np.outer(on_face, [False, True, True]))
    assert constraints.values == pytest.approx(np.outer(on_face, [0, 0.1, 0]))


def test_a_support_on_nodes_holds_the_middle_of_an_edge_between_two(nodes):
    supports = [Support(nodes=point(x, 0, 0)) for x in (0, 15, 60)]
    held = nodes.points[constrain(nodes, supports, pytest.fail).held.all(axis=1)]
    assert sorted(held[:, 0]) == pytest.approx(
        [0, 15, 60] if nodes.domain.displacement_kind.degree == 1 else [0, 7.5, 15, 60]
    )
