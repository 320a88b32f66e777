"""The box mesh, and what regions select in it."""

import itertools
from collections import Counter

import numpy as np
import pytest
from mpi4py import MPI

import orthotop
from helpers import CASES, plane, point, set_up
from orthotop.case.conditions import Load
from orthotop.domain.box import box_mesh
from orthotop.domain.domain import Domain
from orthotop.domain.selection import select


@pytest.fixture(scope="module")
def cube():
    """Nodes at the whole numbers from 0 to 4."""
    return Domain(box_mesh((4, 4, 4), (4, 4, 4), MPI.COMM_WORLD))


def selected(part, kind, region, warn=pytest.fail):
    return select(part, Load(**{kind: region}, force=[1, 0, 0]), ("loads", 0), warn)


def test_the_box_is_conforming_and_its_central_cells_join_even_corners():
    part = Domain(box_mesh((3, 8, 15), (3, 4, 5), MPI.COMM_WORLD))
    corners = part.nodes.points[part.cell_vertices]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
    assert Counter(volumes.round(9)) == {2: 60, 1: 240}
    assert np.all(np.rint(corners[volumes > 1.5] / (1, 2, 3)).sum(axis=2) % 2 == 0)
    faces = (
        face for cell in part.cell_vertices for face in itertools.combinations(sorted(cell), 3)
    )
    assert Counter(Counter(faces).values())[1] == 4 * (3 * 4 + 4 * 5 + 3 * 5)


SLAB = {"box": {"min": [0, 0, 0], "max": [4, 4, 1]}}
REGIONS = [
    (plane("y", 3), lambda x, y, z: y == 3),
    ({"plane": {"point": [4, 0, 0], "normal": [2, 2, 2]}}, lambda x, y, z: x + y + z == 4),
    (
        {"disc": {"center": [2, 2, 1], "normal": "-z", "radius": 2}},
        lambda x, y, z: z == 1 and (x - 2) ** 2 + (y - 2) ** 2 <= 4,
    ),
    (
        {"ring": {"center": [0, 0, 0], "normal": "x", "inner": 3, "outer": 5}},
        lambda x, y, z: x == 0 and 9 <= y * y + z * z <= 25,
    ),
    (
        {"box": {"min": [1, -9, 2], "max": [3, 1, 2]}},
        lambda x, y, z: 1 <= x <= 3 and y <= 1 and z == 2,
    ),
    ({"sphere": {"center": [0, 0, 0], "radius": 3}}, lambda x, y, z: x * x + y * y + z * z <= 9),
    (
        {"cylinder": {"start": [1, 1, 2], "end": [3, 3, 2], "radius": 1}},
        lambda x, y, z: 2 <= x + y <= 6 and (x - y) ** 2 / 2 + (z - 2) ** 2 <= 1,
    ),
    ([plane("x", 0), plane("z", 4)], lambda x, y, z: x == 0 or z == 4),
    ({"all": [plane("x", 0), SLAB]}, lambda x, y, z: x == 0 and z <= 1),
    ({"not": SLAB}, lambda x, y, z: z > 1),
    (
        {"all": [SLAB, {"not": [plane("x", 0), plane("y", 0)]}]},
        lambda x, y, z: z <= 1 and x > 0 and y > 0,
    ),
]


@pytest.mark.parametrize(("region", "inside"), REGIONS)
def test_regions_select_their_nodes_bounds_included(cube, region, inside):
    found = cube.nodes.points[selected(cube, "nodes", region).owned]
    expected = [p for p in itertools.product(range(5), repeat=3) if inside(*p)]
    assert sorted(map(tuple, found.tolist())) == expected


def test_surfaces_and_cells_are_selected_by_their_centroids(cube):
    assert selected(cube, "surface", plane("z", 4)).count == 32
    assert selected(cube, "surface", SLAB).count == 32 + 4 * 8
    assert selected(cube, "cells", SLAB).count == 5 * 16
    with pytest.raises(orthotop.InputError, match="selects nothing"):
        selected(cube, "surface", plane("z", 2))


@pytest.mark.parametrize("size", [1e-3, 1, 1e6])
def test_the_tolerance_follows_the_size_of_the_mesh(size):
    part = Domain(box_mesh([size] * 3, (3, 3, 3), MPI.COMM_WORLD))
    assert selected(part, "nodes", plane("x", 0.333333 * size)).count == 16
    with pytest.raises(orthotop.InputError):
        selected(part, "nodes", plane("x", 0.333 * size))


def test_one_empty_shape_of_several_gets_a_warning(cube):
    warnings = []
    assert selected(cube, "nodes", [point(0, 0, 0), point(1.25, 0, 0)], warnings.append).count == 1
    assert len(warnings) == 1
    assert "loads.0.nodes.1.sphere selects nothing" in warnings[0]
    assert "[1, 0, 0], is 0.25 mm away" in warnings[0]


@pytest.mark.parametrize(
    ("name", "counts"),
    [("tube", [28, 28]), ("elbow", [21, 21]), ("chair", [4, 89]), ("torsion", [28, 28])],
)
def test_held_and_loaded_nodes_of_the_published_cases(name, counts):
    case = orthotop.load_case(CASES / f"{name}.yaml")
    part = set_up(case)[0].domain
    assert part.cell_count == 8640
    regions = (*case.supports, *case.loads)
    assert [select(part, placed, (), pytest.fail).count for placed in regions] == counts
