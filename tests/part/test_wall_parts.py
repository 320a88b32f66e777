"""Parts of walls, judged by their files alone."""

import json

import numpy as np
import pytest
import trimesh
from scipy import ndimage

import orthotop
from helpers import command, plane, run_many, stored, summary_of
from orthotop.case.advice import unused_entries
from orthotop.commands.compare_plan import make_plan
from orthotop.commands.export import export_part
from reports import data_of, opened
from wall_yardsticks import (
    calculix_compliance,
    calculix_reference,
    depths,
    inside,
    sliced,
    unmirrored,
)

pytestmark = pytest.mark.slow

SIZE, FORCE = [40, 20, 20], [0, 150, -500]
BLOCK = {
    "mesh": {"box": {"size": SIZE, "divisions": [8, 4, 4], "cells": "hexahedra"}},
    "material": {"E": "100 GPa", "nu": 0.3, "density": "4 g/cm3", "strength": 800},
    "supports": [{"surface": plane("x", 0)}],
    "loads": [{"surface": plane("x", 40), "force": FORCE}],
    "optimizer": {"method": "lattice", "budget": 0.4},
    "part": {"pitch": 10, "min_thickness": 1.2},
}


def written(folder, **sections):
    path = folder / "case.json"
    path.write_text(json.dumps(BLOCK | sections))
    return path


def built(folder, *overrides, check=True, **sections):
    """Return the summary, and the part, which must be one watertight body."""
    orthotop.optimize(
        orthotop.load_case(written(folder, **sections), overrides), folder / "out", check=check
    )
    summary, mesh = summary_of(folder / "out"), trimesh.load_mesh(folder / "out" / "part.stl")
    assert mesh.is_volume
    assert sum(shell.volume > 0 for shell in mesh.split(only_watertight=False)) == 1
    assert mesh.volume == pytest.approx(summary["part"]["volume"], rel=1e-5)
    return summary, mesh


def warned(summary, words):
    return any(words in text for text in summary["warnings"])


@pytest.fixture(autouse=True)
def coarse_modes(monkeypatch):
    """Those who look at modes use `plain`, or other processes."""
    monkeypatch.setattr("orthotop.part.walls.grid.sizing.MOST_FOR_MODES", 3000)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walls")
    return *built(folder), folder


def test_the_part_meets_its_budget_within_the_design_space(plain):
    summary, mesh, _ = plain
    assert mesh.volume == pytest.approx(0.4 * np.prod(SIZE), rel=0.02)
    assert summary["part"]["mass_g"] == pytest.approx(mesh.volume * 4e-3, rel=1e-5)
    assert mesh.bounds == pytest.approx(np.array([[0, 0, 0], SIZE]), abs=1e-5)
    assert len(mesh.faces) < 300 * 16  # for each pitch cubed


def test_no_wall_is_too_thin_and_the_loaded_face_is_whole(plain):
    _, mesh, _ = plain
    assert depths(mesh, 20_000).min() > 1.2 * 0.99
    under = np.random.default_rng(0).uniform((38.85, 0.01, 0.01), (39.99, 19.99, 19.99), (500, 3))
    assert inside(mesh, under).all()


def test_the_design_has_thicknesses_that_print_and_give_its_density(plain):
    fields = stored(plain[2] / "out")
    walls = np.column_stack([fields[name].ravel() for name in ("t1", "t2", "t3")])
    assert np.all((walls == 0) | (walls >= 0.12 - 1e-9))
    assert fields["density"].ravel() == pytest.approx(1 - np.prod(1 - walls, axis=1))
    assert plain[0]["material_use"] == pytest.approx(fields["density"].mean())
    assert np.ptp(fields["E1"]) > 1e4
    assert plain[0]["status"] == "converged"


def test_the_check_agrees_with_calculix(tmp_path):
    box = {"size": [30, 10, 10], "divisions": [6, 2, 2], "cells": "hexahedra"}
    loads = [{"surface": plane("x", 30), "force": FORCE}]
    summary, _ = built(tmp_path, "optimizer.budget=0.55", mesh={"box": box}, loads=loads)
    theirs = calculix_compliance(tmp_path / "out" / "part.stl", 1e5, 0.3, FORCE, 1.0, tmp_path)
    assert summary["part"]["compliance"] == pytest.approx(theirs, rel=0.05)


def test_three_ranks_find_the_modes_that_calculix_finds_in_the_exported_lattice(tmp_path):
    end = {"surface": plane("x", 30), "spread": "rigid"}
    path = written(
        tmp_path,
        mesh={"box": {"size": [30, 10, 10], "divisions": [6, 2, 2], "cells": "hexahedra"}},
        loads=[end | {"force": [-40_000, 0, 0]}],
        masses=[end | {"mass": "5 g", "at": [36, 7, 5]}],
        optimizer={"method": "infill", "budget": 0.45},
    )
    part = run_many(3, {"out": (path, [])}, tmp_path)["out"]["part"]
    export_part(tmp_path / "out", tmp_path / "part.inp", print, print)
    theirs = calculix_reference(tmp_path / "part.inp")
    assert part["compliance"] == pytest.approx(theirs.compliance, rel=0.05)
    assert part["frequencies"] == pytest.approx(theirs.frequencies, rel=0.1)
    assert 0.6 < part["buckling_factor"] / theirs.buckling_factor < 1.1


def test_a_slicer_lays_the_part_without_repair(plain):
    _, mesh, folder = plain
    done = command(None, "export", folder / "out", folder / "part.3mf", "--part")
    assert done.returncode == 0, done.stderr
    volume, info = sliced(folder / "part.3mf", 0.3)
    assert volume == pytest.approx(mesh.volume, rel=0.1)
    assert "manifold = yes" in info
    assert not any(word in info for word in ("fixed", "removed", "reversed", "open_edges"))


def test_a_skin_closes_the_part_and_traps_powder(tmp_path):
    summary, mesh = built(tmp_path, "part.skin=1.2", "optimizer.budget=0.5", check=False)
    points = np.random.default_rng(0).uniform(0.01, np.subtract(SIZE, 0.01), (4000, 3))
    in_skin = np.minimum(points, SIZE - points).min(axis=1) < 1.19
    assert inside(mesh, points[in_skin]).all()
    assert mesh.volume == pytest.approx(0.5 * np.prod(SIZE), rel=0.02)
    assert warned(summary, "powder or resin would be trapped")


def test_every_cavity_drains_through_holes_of_the_size_asked_for(tmp_path):
    summary, mesh = built(tmp_path, "part.skin=1.2", "part.drain=3", "optimizer.budget=0.55")
    assert len(mesh.split(only_watertight=False)) == 1
    assert not warned(summary, "trapped")
    assert mesh.volume == pytest.approx(0.55 * np.prod(SIZE), rel=0.02)
    assert np.quantile(depths(mesh, 20_000), 1e-3) > 1.2 * 0.99
    # A ball of 2 mm gets out from wherever there is room for a larger one.
    axes = [np.arange(-2.1, side + 2.2, 0.4) for side in SIZE]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    room = ndimage.distance_transform_edt(
        ~inside(mesh, points.reshape(-1, 3)).reshape(points.shape[:3]), 0.4
    )
    ways = ndimage.label(room > 1.0)[0]
    assert (room[8:-8, 8:-8, 8:-8] > 2).any()
    assert set(ways[room > 2]) == {ways[0, 0, 0]}
    walls = summary["part"]["walls"]
    assert summary["part"]["compliance"] == pytest.approx(walls["predicted_compliance"], rel=0.15)


def test_kept_regions_are_solid_or_void_in_their_true_shapes(tmp_path):
    ball = {"sphere": {"center": [30, 10, 10], "radius": 6}}
    bore = {"cylinder": {"start": [12, 0, 10], "end": [12, 20, 10], "radius": 4.5}}
    rods = [{"cylinder": {"start": [4, 10, 0], "end": [4, 10, 5], "radius": r}} for r in (4, 2)]
    bush = {"all": [rods[0], {"not": rods[1]}]}
    keep = [{"cells": ball}, {"cells": bore, "moduli": "min"}, {"cells": bush}]
    _, mesh = built(
        tmp_path, "material.axes={first: [4, 1, 0], second: [-1, 4, 0]}", keep=keep, check=False
    )
    points = np.random.default_rng(0).uniform(0, SIZE, (20_000, 3))
    assert inside(mesh, points[np.linalg.norm(points - [30, 10, 10], axis=1) < 5.99]).all()
    assert np.hypot(*(mesh.vertices - [12, 0, 10])[:, ::2].T).min() == pytest.approx(4.5, abs=0.02)
    assert np.mean(depths(mesh, 20_000, opposite=0.9) < 0.75 * 1.2) < 1e-3
    assert depths(mesh, 20_000, opposite=0.999).min() > 0.5  # no film closes the bush
    along = np.abs(mesh.face_normals @ np.array([[4, 1, 0], [-1, 4, 0]]).T / 17**0.5).max(axis=1)
    assert mesh.area_faces @ (along > 0.9999) > 0.15 * mesh.area


def test_under_cylindrical_axes_torsion_is_carried_by_tubes(tmp_path):
    box = {"size": [30, 30, 20], "divisions": [6, 6, 4], "cells": "hexahedra"}
    summary, mesh = built(
        tmp_path,
        "material.axes={cylindrical: {center: [15, 15, 0], axis: z}}",
        mesh={"box": box},
        supports=[{"surface": plane("z", 0)}],
        loads=[{"surface": plane("z", 20), "moment": [0, 0, 5e4]}],
    )
    radial = (mesh.triangles_center - [15, 15, 0]) * [1, 1, 0]
    facing = np.abs(np.sum(mesh.face_normals * radial, axis=1)) / np.linalg.norm(radial, axis=1)
    is_inner = np.abs(radial).max(axis=1) < 14.9
    assert mesh.area_faces @ (is_inner & (facing > 0.99)) > 0.15 * mesh.area
    assert mesh.volume == pytest.approx(0.4 * 18_000, rel=0.02)
    assert summary["part"]["compliance"] == pytest.approx(summary["compliance"], rel=0.25)


def test_walls_pads_and_holes_are_symmetric_though_mesh_and_load_are_not(tmp_path):
    planes = [{"point": [0, 10, 10], "normal": normal} for normal in ([0, 1, 0], [0, 0, 1])]
    summary, mesh = built(
        tmp_path,
        "optimizer={method: lattice, budget: 0.5, max_iterations: 8}",
        mesh={"box": {"size": SIZE, "divisions": [7, 3, 3]}},
        loads=[{"surface": {"box": {"min": [40, 0, 0], "max": [40, 7, 14]}}, "force": FORCE}],
        part={"pitch": 6, "skin": 0.8, "drain": 2.5, "symmetry": planes},
        check=False,
    )
    assert summary["part"]["walls"]["holes"] > 4
    assert summary["part"]["walls"]["closed_cavities"] == 0
    assert max(unmirrored(mesh, **each) for each in planes) < 1e-3


def test_a_symmetric_part_has_the_images_of_its_kept_regions_and_of_its_faces(tmp_path):
    mirror = {"point": [0, 8, 0], "normal": [0, 1, 0]}
    ball = {"sphere": {"center": [30, 3, 10], "radius": 5}}
    notch = {"sphere": {"center": [15, 0, 0], "radius": 6}}
    _, mesh = built(
        tmp_path,
        "optimizer={method: lattice, budget: 0.35, max_iterations: 8}",
        loads=[{"surface": {"box": {"min": [40, 0, 0], "max": [40, 10, 20]}}, "force": FORCE}],
        keep=[{"cells": ball}, {"cells": notch, "moduli": "min"}],
        part={"pitch": 8, "symmetry": [mirror]},
        check=False,
    )
    assert mesh.bounds[:, 1] == pytest.approx([0, 16], abs=1e-4)
    assert unmirrored(mesh, **mirror) < 0.01


def test_a_stored_design_of_moduli_becomes_walls_that_are_as_stiff(tmp_path):
    material = {"E": {"start": 5e4, "min": 2e4, "max": 1e5}, "nu": 0.3}
    path = written(tmp_path, material=material, optimizer={"k": 8}, part=None)
    first = orthotop.optimize(orthotop.load_case(path), tmp_path / "out")
    assert first.part is None
    done = command(None, path, "--out", tmp_path / "out", "--resume", "--set", "part.pitch=10")
    assert done.returncode == 0, done.stderr
    summary = summary_of(tmp_path / "out")
    assert "resumed at iteration" in done.stdout
    assert summary["history"] == pytest.approx(first.history)
    part, walls = summary["part"], summary["part"]["walls"]
    assert 0.8 < part["compliance"] / walls["predicted_compliance"] < 1.05
    assert 0.4 < walls["solid_share"] < 0.95


def test_ranks_build_and_check_the_same_part(plain, tmp_path):
    theirs = run_many(2, {"walls": (plain[2] / "case.json", [])}, tmp_path)["walls"]["part"]
    for key in ("volume", "compliance", "max_displacement", "max_stress", "buckling_factor"):
        assert theirs[key] == pytest.approx(plain[0]["part"][key], rel=2e-3)


def test_a_comparison_sets_uniform_infill_beside_the_lattice(tmp_path):
    options = "--set", "optimizer.max_iterations=12", "--out", tmp_path
    done = command(None, "compare", written(tmp_path), "--methods", "lattice", *options)
    assert done.returncode == 0, done.stderr
    lattice, infill = (summary_of(tmp_path / name)["part"] for name in ("lattice", "infill"))
    assert infill["volume"] == pytest.approx(lattice["volume"], rel=0.03)
    assert lattice["compliance"] < infill["compliance"]
    assert "times as stiff as uniform infill" in done.stdout


@pytest.mark.parametrize("budget", [0.37, 0.39])
def test_uniform_infill_meets_its_budget(budget, tmp_path):
    _, mesh = built(tmp_path, f"optimizer={{method: infill, budget: {budget}}}", check=False)
    assert mesh.volume == pytest.approx(budget * np.prod(SIZE), rel=0.01)


def test_the_report_cuts_the_part_open_and_shows_each_family(plain):
    path = plain[2] / "out" / "report.html"
    assert any(each and np.ptp(each["thicknesses"]) for each in data_of(path)["made"]["families"])
    with opened(path) as page:
        assert page.locator("#response select[name=axis]").input_value() == "1"
        assert "cubes of" in page.locator("#response").inner_text()
        assert page.locator("#walls canvas").count() >= 2
        assert "1.2" in "".join(page.locator("#walls .range").all_inner_texts())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("part.pitch=2", "at least 2.4 mm"),
        ("part.pitch=25", "least width, 20 mm"),
        ("part.drain=9", "holes of 9 mm don't fit"),
    ],
)
def test_a_pitch_that_cannot_be_built_is_refused_with_one_that_can(change, words, tmp_path):
    def start(*changes):
        case = orthotop.load_case(written(tmp_path), [*changes, "optimizer.max_iterations=0"])
        return orthotop.optimize(case, check=False)

    with pytest.raises(orthotop.InputError, match=f"part.pitch.*{words}") as refusal:
        start(change)
    pitch = str(refusal.value).split("such as ")[1].split()[0]
    assert start(change, f"part.pitch={pitch}").part["walls"]["pitch"] == float(pitch)


def test_other_methods_say_that_they_ignore_the_walls_keys(tmp_path):
    changes = ["optimizer.method=simp", "optimizer.max_iterations=0", "part.drain=2"]
    result = orthotop.optimize(orthotop.load_case(written(tmp_path), changes))
    for key in ("pitch", "drain"):
        assert any(text.startswith(f"part.{key} is ignored") for text in result.warnings)


def test_a_comparison_gives_members_and_walls_each_their_own_thickness(tmp_path):
    def rules(method, *changes):
        plan = make_plan(written(tmp_path), changes, ["solid", "lattice"])
        case, _ = plan.case_for(method, None)
        assert not list(unused_entries(case))
        return case.part and (case.part.min_thickness, case.part.pitch)

    assert [rules(name) for name in ("solid", "lattice")] == [(5, None), (1.2, 10)]
    for_solid = "optimizer.method=solid", "part={min_thickness: 5}"
    assert rules("solid", *for_solid) == (5, None)
    assert rules("lattice", *for_solid) == (None, None)
    assert rules("solid", "part=null") in (None, (None, None))
