"""Loads and supports on shapes within a face, against the shapes' own areas and centroids."""

import json

import numpy as np
import pytest
import trimesh
from mpi4py import MPI
from scipy.spatial.transform import Rotation

import orthotop
from arches import export
from helpers import ON_RANKS, SIZE, launch, plane, set_up
from orthotop.case.conditions import Load, Support
from orthotop.case.mesh import Mesh
from orthotop.domain.building import build_domain
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.loads import nodal_forces
from orthotop.elasticity.supports import constrain
from orthotop.optimization.load_pads import load_pads
from orthotop.report.check import listing
from samples import arch, gmsh_session, save, write_case

PI, TOP, FORCE, MOMENT = np.pi, plane("z", 30), [30, -20, 10], [400, 500, -600]


def disc(x, y, radius, z=30):
    return {"disc": {"center": [x, y, z], "normal": "z", "radius": radius}}


def box(lower, upper):
    return {"box": {"min": lower, "max": upper}}


def cylinder(start, end, radius):
    return {"cylinder": {"start": start, "end": end, "radius": radius}}


# Each on the top of a block, with its area and its centroid.
SHAPES = {
    "disc": (disc(23, 9, 7), 49 * PI, [23, 9]),
    "disc within a facet": (disc(17, 2, 0.2), 0.04 * PI, [17, 2]),
    "disc over an edge": (disc(23, 0, 6), 18 * PI, [23, 8 / PI]),
    "thin ring": (
        {"ring": {"center": [31, 11, 30], "normal": "z", "inner": 7, "outer": 7.5}},
        7.25 * PI,
        [31, 11],
    ),
    "box": (box([11, 3, 29], [38, 4, 31]), 27, [24.5, 3.5]),
    "sphere": ({"sphere": {"center": [40, 9, 33], "radius": 5}}, 16 * PI, [40, 9]),
    "ball in a facet": ({"sphere": {"center": [22.5, 5, 30.8], "radius": 1}}, 0.36 * PI, [22.5, 5]),
    "slanted cylinder": (cylinder([12, 8, 24], [28, 8, 36], 2), 4 * PI / 0.6, [20, 8]),
    "overlap": ([box([5, 5, 30], [25, 9, 30]), box([20, 5, 30], [41, 9, 30])], 144, [23, 7]),
    "hole": (
        {"all": [TOP, {"not": disc(20, 10, 3)}]},
        1200 - 9 * PI,
        [(36000 - 180 * PI) / (1200 - 9 * PI), 10],
    ),
}
EACH_SHAPE = pytest.mark.parametrize(("region", "area", "center"), SHAPES.values(), ids=SHAPES)


def nodes_of(**mesh):
    return Nodes(build_domain(Mesh(**mesh), MPI.COMM_WORLD, lambda _: None)[0])


def forces_of(nodes, region, warn=pytest.fail, **load):
    return nodal_forces(nodes, Load(surface=region, **load), ("loads", 0), warn)


def resultant(nodes, forces, about):
    return np.append(forces.sum(axis=0), np.cross(nodes.points - about, forces).sum(axis=0))


def step(path, size, bore=None):
    with gmsh_session() as model:
        body = model.occ.addBox(0, 0, 0, *size)
        if bore:
            model.occ.cut([(3, body)], [(3, model.occ.addCylinder(*bore))])
        model.occ.synchronize()
        return save(path)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("patches")


@pytest.fixture(
    scope="module", params=["tetrahedra 1", "tetrahedra 2", "hexahedra 1", "hexahedra 2", "CAD 2"]
)
def block(request, folder):
    cells, order = request.param.split()
    if cells == "CAD":
        return nodes_of(file=str(step(folder / "block.step", SIZE)), size=15, order=int(order))
    return nodes_of(box={"size": SIZE, "divisions": [4, 2, 2], "cells": cells}, order=int(order))


@EACH_SHAPE
def test_every_load_has_the_resultant_of_the_true_shape(block, region, area, center):
    about = [*center, 30]
    pressed = resultant(block, forces_of(block, region, pressure=2), about)
    assert pressed / (2 * area) == pytest.approx([0, 0, -1, 0, 0, 0], abs=1e-3)
    for spread in ("uniform", "rigid"):
        forces = forces_of(block, region, lambda _: None, force=FORCE, moment=MOMENT, spread=spread)
        assert resultant(block, forces, about) == pytest.approx(FORCE + MOMENT, abs=0.03)


@pytest.mark.parametrize("cells", ["tetrahedra", "hexahedra"])
def test_a_small_disc_does_the_work_of_the_true_traction(cells):
    nodes = nodes_of(box={"size": SIZE, "divisions": [4, 2, 2], "cells": cells}, order=2)
    x, y, _ = (nodes.points - [17, 9, 30]).T
    pushed = forces_of(nodes, disc(17, 9, 3), force=[0, 0, 1])
    assert pushed[:, 2] @ (x**2 + y**2) == pytest.approx(3**2 / 2, rel=1e-3)
    twisted = forces_of(nodes, disc(17, 9, 3), moment=[0, 0, 1])
    assert twisted[:, 1] @ x == pytest.approx(0.5, rel=1e-3)


def test_a_support_says_when_its_facets_miss_the_area(block):
    warnings = []
    held = constrain(block, [Support(surface=disc(17, 2, 1))], warnings.append).held
    assert np.linalg.norm(block.points[held.all(axis=1)] - [17, 2, 30], axis=1).max() < 20
    assert len(warnings) == 1
    assert "supports.0 acts on whole facets" in warnings[0]
    assert "its shape covers 3.14" in warnings[0]
    constrain(block, [Support(surface=box([-1, -1, 29.9], [61, 21, 31]))], pytest.fail)


def test_a_support_says_when_it_leaves_out_a_small_shape(block):
    warnings = []
    region = {"all": [TOP, [box([30, 0, 30], [60, 20, 30]), disc(2, 2, 0.2)]]}
    constrain(block, [Support(surface=region)], warnings.append)
    assert any("all.1.1.disc is smaller than the facets" in text for text in warnings)


def test_a_shape_off_the_surface_is_still_refused(block):
    with pytest.raises(orthotop.InputError, match="selects nothing"):
        forces_of(block, disc(17, 2, 1, z=30.5), pressure=1)


def test_the_listing_and_the_pads_have_the_true_area(make_case):
    case = make_case(loads=[{"surface": disc(20, 10, 1), "force": [0, 0, -9]}])
    problem, warnings = set_up(case)
    line = list(listing.regions(problem.domain, case, pytest.fail))[-1]
    assert "3.141" in line
    assert line.endswith("mm², centre [20, 10, 30]")
    nodes, pads = problem.model.nodes, load_pads(problem.domain, case, None, 6, pytest.fail)
    is_loaded = problem.model.forces[0].any(axis=1)
    assert set(np.flatnonzero(is_loaded)) <= set(nodes.space.dofmap.list[pads].ravel())
    assert np.linalg.norm(problem.domain.cells.points[pads] - [20, 10, 30], axis=1).max() < 12
    assert warnings == []


BORE = (30, 15, 0, 0, 0, 20, 8)


@pytest.fixture(scope="module", params=[{"order": 1}, {"order": 2}, {"cells": "hexahedra"}])
def bored(request, folder):
    path = step(folder / "bored.step", (60, 30, 20), BORE)
    return nodes_of(file=str(path), size=2 if "cells" in request.param else 7, **request.param)


def bore_of(nodes):
    return {"group": next(str(n) for n, face in nodes.domain.origin.faces.items() if face.is_hole)}


@pytest.mark.parametrize("load", [{"pressure": 1}, {"force": FORCE, "spread": "bearing"}])
def test_a_cylinder_round_a_bore_takes_nothing_of_the_end_faces(bored, load):
    expected = forces_of(bored, bore_of(bored), **load)
    for radius in (8, 8.05):
        found = forces_of(bored, cylinder([30, 15, -1], [30, 15, 21], radius), **load)
        assert found == pytest.approx(expected, abs=1e-9)


def test_a_bearing_on_a_band_of_a_bore_acts_at_that_band(bored):
    band = {"all": [bore_of(bored), box([0, 0, 12.3], [60, 30, 13.3])]}
    forces = forces_of(bored, band, force=[100, 0, 0], spread="bearing")
    assert resultant(bored, forces, [30, 15, 12.8]) == pytest.approx([100, 0, 0, 0, 0, 0], abs=1)


def test_a_washer_round_a_bore_has_its_area(bored):
    washer = {"ring": {"center": [30, 15, 20], "normal": "z", "inner": 8, "outer": 10}}
    share = 0.02 if bored.domain.origin.stairs else 2e-3
    pressed = forces_of(bored, washer, pressure=1).sum(axis=0)
    assert pressed == pytest.approx([0, 0, -36 * PI], rel=share, abs=1e-9)


@pytest.mark.parametrize("kind", ["tetra10", "hexahedron20", "hexahedron27"])
def test_a_patch_on_a_curved_face_has_its_projected_area(kind, tmp_path):
    with arch(kind):
        nodes = nodes_of(file=str(save(tmp_path / "arch.msh")))
    ray, (radius, _, height) = np.array([0.8, 0.6, 0]), nodes.domain.upper
    middle = radius * ray + [0, 0, 0.4 * height]
    rod = cylinder((middle - ray).tolist(), (middle + ray).tolist(), 1)
    pressed = forces_of(nodes, rod, pressure=1).sum(axis=0)
    assert pressed / PI == pytest.approx(-ray, abs=2e-3)


@pytest.mark.parametrize("cells", ["tetrahedra", "hexahedra"])
def test_a_disc_on_a_tilted_face_of_an_stl_file(cells, folder):
    turn = Rotation.from_euler("xy", [25, 10], degrees=True).as_matrix()
    shape = trimesh.creation.box(bounds=[[0, 0, 0], [30, 20, 10]])
    shape.vertices = shape.vertices @ turn.T
    shape.export(folder / "tilted.stl")
    nodes = nodes_of(file=str(folder / "tilted.stl"), size=3, cells=cells, order=1)
    center, normal = turn @ [13, 9, 10], turn[:, 2]
    region = {"disc": {"center": center.tolist(), "normal": normal.tolist(), "radius": 2}}
    pressed = resultant(nodes, forces_of(nodes, region, pressure=1), center)
    assert pressed / (4 * PI) == pytest.approx([*-normal, 0, 0, 0], abs=1e-3)


@pytest.mark.slow
def test_patches_on_a_coarse_bar_give_the_converged_energy_on_any_ranks(folder):
    """The values are from a converged solve on a mesh that has the disc as a face."""
    bar, grid = {"size": 6, "order": 2}, {"size": 2.5, "order": 1, "cells": "hexahedra"}
    pressed = {"surface": disc(50, 10, 4, z=10), "pressure": 2}
    pushed = {"surface": disc(50, 10, 1.5, z=10), "force": [0, 0, -100]}
    rows = [(bar, pressed), (bar, pushed), (grid, pressed)]
    path = step(folder / "bar.step", (60, 20, 10))
    shared = {
        "material": {"E": 7e4, "nu": 0.3},
        "supports": [{"surface": plane("x", 0)}],
        "optimizer": {"max_iterations": 0},
    }
    cases = [
        write_case(path, mesh, f"bar{n}", loads=[load], **shared)
        for n, (mesh, load) in enumerate(rows)
    ]
    alone = [orthotop.optimize(orthotop.load_case(case)).compliance for case in cases]
    assert alone[:2] == pytest.approx([1.8148, 1.8099], rel=0.015)
    done = launch(3, ON_RANKS / "analyse_many.py", *cases)
    assert done.returncode == 0, done.stderr
    expected = [{"compliance": [pytest.approx(each, rel=1e-5)], "warnings": []} for each in alone]
    assert json.loads(done.stdout) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    "part", [{"min_thickness": 6, "stress_radius": 3}, {"min_thickness": 2, "pitch": 10}]
)
def test_a_part_and_the_exported_deck_carry_the_same_patches(part, make_case, tmp_path, capsys):
    """The bar bends under their resultant, so its energy goes with the square of their area."""
    strip = {"all": [plane("z", 10), box([36.2, 1, 0], [36.5, 9, 11])]}
    case = make_case(
        mesh={"box": {"size": [40, 10, 10], "divisions": [8, 2, 2]}, "order": 2},
        material={"E": 1e5, "nu": 0.3},
        loads=[{"surface": [strip, disc(32, 4, 0.5, z=10)], "pressure": 10}],
        optimizer={"method": "lattice" if "pitch" in part else "solid", "budget": 1},
        part=part,
    )
    result = orthotop.optimize(case, tmp_path / "out")
    assert result.part["compliance"] == pytest.approx(result.compliance, rel=0.04)
    assert export(capsys, tmp_path / "out", tmp_path / "design.inp")[0] == 0
    rows = (tmp_path / "design.inp").read_text().split("*CLOAD")[1].split("*")[0].splitlines()[1:]
    pushed = sum(float(row.split(",")[2]) for row in rows)
    assert pushed == pytest.approx(-10 * (2.4 + PI / 4), rel=1e-3)
