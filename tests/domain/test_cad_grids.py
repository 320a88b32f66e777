"""CAD and STL parts on a grid of cubes: their shape, their faces, and what acts on those."""

import json

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import orthotop
from helpers import ROOT, plane, run_many, set_up, start_of
from orthotop.formats.cad.reader import grid_cad
from orthotop.geometry.errors import MeshError

BRACKET = ROOT / "examples" / "bracket.yaml"
ON_CUBES = {"mesh.cells": "hexahedra", "mesh.order": 1, "mesh.size": 4}
YOUNG, NU = 2e5, 0.3
TURN = Rotation.from_euler("z", 30, degrees=True).as_matrix()


def block(lower, upper):
    return trimesh.creation.box(bounds=[lower, upper])


def cubes_of(shape, size, tmp_path):
    shape.export(tmp_path / "part.stl")
    return grid_cad(tmp_path / "part.stl", None, size, 10**7)


def solved(shape, size, tmp_path, **sections):
    shape.export(tmp_path / "part.stl")
    case = {
        "mesh": {"file": "part.stl", "size": size, "cells": "hexahedra"},
        "material": {"E": YOUNG, "nu": NU},
        "optimizer": {"max_iterations": 0},
    }
    (tmp_path / "case.yaml").write_text(json.dumps(case | sections))
    problem, warnings = set_up(orthotop.load_case(tmp_path / "case.yaml"))
    return problem.model, problem.model.analyse(start_of(problem)), warnings


def test_the_cubes_are_those_whose_centres_are_inside(tmp_path):
    mesh = cubes_of(trimesh.creation.torus(10, 4, 96, 48), 1, tmp_path)
    corners = mesh.points[mesh.cells]
    assert np.ptp(corners, axis=1) == pytest.approx(1)
    centers = corners.mean(axis=1)
    assert np.hypot(np.hypot(*centers.T[:2]) - 10, centers[:, 2]).max() < 4
    assert len(centers) == pytest.approx(2 * np.pi**2 * 10 * 16, rel=0.04)
    assert mesh.warnings == ()


def test_the_grid_follows_flat_faces_wherever_the_part_lies(tmp_path):
    mesh = cubes_of(block([0.3, -7.1, 100], [12.3, -1.1, 104]), 2, tmp_path)
    assert len(mesh.cells) == 6 * 3 * 2
    assert mesh.points.min(axis=0) == pytest.approx([0.3, -7.1, 100], abs=1e-5)
    assert sorted(len(group.members) for group in mesh.groups) == [6, 6, 12, 12, 18, 18, 36]


@pytest.mark.parametrize("turn", [np.eye(3), TURN])
def test_a_wall_thinner_than_a_cube_is_kept_with_a_warning(turn, tmp_path):
    ends = block([0, 0, 0], [8, 8, 8]), block([24, 0, 0], [32, 8, 8])
    shape = trimesh.boolean.union([*ends, block([4, 3.6, 0], [28, 4.0, 8])])
    shape.vertices = shape.vertices @ turn.T
    mesh = cubes_of(shape, 2, tmp_path)
    along = (mesh.points[mesh.cells].mean(axis=1) @ turn)[:, 0]
    assert np.diff(np.sort(along)).max() < 2.01
    assert any("thinner than a cube, down to 0.4 mm" in text for text in mesh.warnings)


def test_a_slot_that_the_cubes_fill_gets_a_warning(tmp_path):
    shape = block([0, 0, 0], [20, 20, 20]).difference(block([6, 9.8, -1], [21, 10.2, 21]))
    assert any("miss a slot" in text for text in cubes_of(shape, 2, tmp_path).warnings)


def test_a_rod_between_the_centres_is_refused_with_a_remedy_that_works(tmp_path):
    ends = block([0, 0, 0], [8, 8, 8]), block([16, 0, 0], [24, 8, 8])
    shape = trimesh.boolean.union([*ends, block([4, 3.5, 3.5], [20, 4.5, 4.5])])
    with pytest.raises(MeshError, match=r"falls into 2 pieces.*lower mesh\.size"):
        cubes_of(shape, 2, tmp_path)
    assert len(cubes_of(shape, 1, tmp_path).cells) > 1024


def test_each_body_has_its_group(tmp_path):
    shape = block([0, 0, 0], [4, 4, 4]) + block([8, 0, 0], [16, 4, 4])
    groups = [group for group in cubes_of(shape, 2, tmp_path).groups if group.dimension == 3]
    assert sorted(len(group.members) for group in groups) == [8, 16]


def test_a_slanted_bar_slides_on_its_true_faces_and_is_evenly_strained(tmp_path):
    def face(axis, position):
        return {"plane": {"point": list(position * TURN[:, axis]), "normal": list(TURN[:, axis])}}

    shape = block([0, 0, 0], [40, 16, 4])
    shape.vertices = shape.vertices @ TURN.T
    model, analysis, warnings = solved(
        shape,
        1,
        tmp_path,
        supports=[{"surface": face(axis, 0), "slide": True} for axis in range(3)],
        loads=[{"surface": face(0, 40), "force": list(640 * TURN[:, 0])}],
    )
    assert analysis.compliance == pytest.approx(640**2 * 40 / (2 * YOUNG * 64), rel=0.03)
    across = (model.displacements[0].x.array.reshape(-1, 3) @ TURN)[:, 1]
    assert across.min() == pytest.approx(-NU * 10 / YOUNG * 16, rel=0.15)
    assert warnings == []


BORE = {"cylinder": {"start": [0, 0, 0], "end": [0, 0, 2], "radius": 10}}


def test_pressure_in_a_bore_nears_the_energy_of_lame(tmp_path):
    quarter = trimesh.creation.annulus(10, 20, 4, 256).intersection(block([0, 0, 0], [30, 30, 2]))
    sections = {
        "supports": [{"surface": plane(axis, 0), "slide": True} for axis in "xyz"],
        "loads": [{"surface": BORE, "pressure": 5}],
    }
    exact = 5**2 * 10**2 / YOUNG * ((20**2 + 10**2) / (20**2 - 10**2) + NU) * np.pi / 2
    coarse, fine = (
        abs(solved(quarter, size, tmp_path, **sections)[1].compliance / exact - 1)
        for size in (1, 0.25)
    )
    assert fine < min(0.02, coarse / 2)


@pytest.mark.parametrize("spread", ["bearing", "uniform"])
def test_a_force_on_a_bore_is_spread_as_on_the_true_one(spread, tmp_path):
    ring = trimesh.creation.annulus(10, 14, 2, 256).apply_translation([0, 0, 1])
    model, _, _ = solved(
        ring,
        0.5,
        tmp_path,
        supports=[{"surface": plane("z", 0)}],
        loads=[{"surface": BORE, "force": [100, 0, 0], "spread": spread}],
    )
    forces, (x, y, _) = model.forces[0], model.nodes.points.T
    assert forces.sum(axis=0) == pytest.approx([100, 0, 0], abs=1e-6)
    # Within 22.5 degrees of the diagonals, where steps have far more area than the bore.
    is_diagonal = np.abs(np.abs(np.arctan2(y, np.abs(x))) - np.pi / 4) < np.pi / 8
    assert forces[is_diagonal, 0].sum() == pytest.approx(50, abs=2.5)
    if spread == "bearing":
        assert forces[:, 1] @ np.sign(y) == pytest.approx(200 / np.pi, rel=0.03)
        assert np.abs(forces[x < -0.6]).max() < 1e-9


@pytest.mark.parametrize("mesh", [{"box": {"size": 1, "divisions": 1}}, {"file": "part.vtu"}])
def test_only_a_cad_part_takes_the_key(mesh, case_file, tmp_path):
    (tmp_path / "part.vtu").touch()
    with pytest.raises(orthotop.InputError, match=r"mesh\.cells.*for a CAD file"):
        orthotop.load_case(case_file(mesh=mesh | {"cells": "hexahedra"}))


@pytest.mark.slow
def test_the_bracket_has_one_history_on_any_ranks(tmp_path):
    settings = ON_CUBES | {"optimizer.max_iterations": 2, "load_cases.0.loads.0.spread": "bearing"}
    alone = orthotop.optimize(orthotop.load_case(BRACKET, settings))
    shared = run_many(3, {"bracket": (BRACKET, settings)}, tmp_path)["bracket"]
    assert shared["history"] == pytest.approx(alone.history, rel=1e-6)
