"""Parts from a case to their files, against CalculiX, a handbook, a slicer and other ranks."""

import json
import re
import shutil
import subprocess

import meshio
import numpy as np
import pytest
import trimesh
from scipy.spatial import KDTree

import orthotop
from arches import export
from blocks import calculix_energies
from helpers import command, set_up, stored, summary_of
from orthotop.part.conditions import specification
from orthotop.report.part_wording import about_the_part
from part_cases import STEEL, block, box, case, on, plane
from part_deck import beam_deck
from part_inspection import faults_of, stresses_in
from reports import opened, picture
from samples import gmsh_session

pytestmark = pytest.mark.slow

PAD, THICKNESS = box([60, 5, 10], [60, 15, 20]), 7
BEAM = case(
    block([60, 20, 30], 5),
    "55%",
    [on(plane("x"))],
    load_cases=[
        {"name": "down", "loads": [on(PAD, force=[0, 0, -1000])]},
        {"name": "across", "weight": 0.5, "loads": [on(PAD, force=[0, 150, 0], spread="rigid")]},
    ],
    part={"min_thickness": THICKNESS, "stress_radius": 3},
)


def run(folder, entries, **options):
    (folder / "case.json").write_text(json.dumps(entries, default=str))
    return orthotop.optimize(orthotop.load_case(folder / "case.json"), folder / "out", **options)


@pytest.fixture(scope="module")
def beam(tmp_path_factory):
    folder = tmp_path_factory.mktemp("beam")
    assert run(folder, BEAM).part == summary_of(folder / "out")["part"]
    return folder / "out"


def test_the_part_is_whole_and_its_figures_are_the_worst_of_its_load_cases(beam):
    assert list(faults_of(beam)) == []
    part = summary_of(beam)["part"]
    down, across = part["load_cases"]
    assert (down["name"], across["name"], part["meets_limits"]) == ("down", "across", None)
    assert part["mass_g"] == pytest.approx(2.7e-3 * part["volume"])
    assert part["compliance"] == pytest.approx(down["compliance"] + across["compliance"] / 2)
    for key in ("max_displacement", "max_stress", "excluded_stress"):
        assert part[key] == max(down[key], across[key])
    assert part["safety_factor"] == pytest.approx(300 / part["max_stress"])
    assert part["stress_radius"] == 3
    assert part["excluded_stress_at"][0] < part["stress_radius"]


def test_calculix_finds_the_energy_and_the_peak_stress(beam, tmp_path, capsys):
    assert export(capsys, beam, tmp_path / "part.inp", "--part")[0] == 0
    cases = summary_of(beam)["part"]["load_cases"]
    energies = calculix_energies(tmp_path / "part.inp")
    assert energies[-1] == pytest.approx(cases[1]["compliance"], rel=1e-3)
    assert energies[0] == pytest.approx(cases[0]["compliance"], rel=1e-3)
    points, stresses = stresses_in(tmp_path / "ccx.frd")
    mesh = stored(beam, "part")
    ours = mesh["von_mises"], mesh["von_mises_2"]
    nodes = KDTree(mesh["points"]).query(points)[1]
    for each, stress, own in zip(cases, stresses, ours, strict=True):
        assert stress.max() == pytest.approx(
            max(each["max_stress"], each["excluded_stress"]), rel=0.03
        )
        near = np.linalg.norm(points - each["max_stress_at"], axis=1).argsort()[:10]
        assert stress[near] == pytest.approx(own[nodes[near]], rel=0.03)
        assert stress[near].min() < each["max_stress"] < 1.03 * stress[near].max()


def test_every_export_has_the_same_body(beam, tmp_path, capsys):
    for name in ("part.stl", "part.3mf", "part.vtu"):
        assert export(capsys, beam, tmp_path / name, "--part")[0] == 0
    part = summary_of(beam)["part"]
    for name in ("part.stl", "part.3mf"):
        surface = trimesh.load_mesh(tmp_path / name)
        assert surface.is_volume
        assert surface.volume == pytest.approx(part["volume"], rel=1e-6)
    mesh = meshio.read(tmp_path / "part.vtu")
    assert len(mesh.cells_dict["tetra10"]) == part["cells"]
    peak = max(mesh.point_data[name].max() for name in ("von_mises", "von_mises_2"))
    assert peak == pytest.approx(max(part["max_stress"], part["excluded_stress"]))
    status, text = export(capsys, beam, beam / "part.stl", "--part")
    assert (status, "result's own files" in text) == (2, True)


def test_the_stl_is_read_back_with_the_reported_compliance(beam, tmp_path):
    mesh = {"file": beam / "part.stl", "size": 3.5, "order": 2}
    again = run(tmp_path, BEAM | {"mesh": mesh, "optimizer": {"max_iterations": 0}, "part": None})
    assert again.compliance == pytest.approx(summary_of(beam)["part"]["compliance"], rel=0.05)


def test_prusaslicer_slices_it_without_repair(beam, tmp_path):
    def slicer(*options):
        arguments = ["prusa-slicer", "--datadir", tmp_path, *options, beam / "part.stl"]
        return subprocess.run(arguments, capture_output=True, text=True, check=True).stdout

    facts = dict(re.findall(r"(\w+) =\s+(\S+)", slicer("--info")))
    assert (facts["manifold"], facts["number_of_parts"]) == ("yes", "1")
    assert not [key for key in facts if re.search("fixed|removed|reversed|degenerate|open", key)]
    solid = "--fill-density", "100%", "--fill-pattern", "rectilinear", "--skirts", "0"
    slicer("-g", *solid, "--layer-height", "0.35", "-o", tmp_path / "part.gcode")
    laid = re.search(r"filament used \[cm3\] = (\S+)", (tmp_path / "part.gcode").read_text())
    assert 1000 * float(laid[1]) == pytest.approx(summary_of(beam)["part"]["volume"], rel=0.1)


def test_three_ranks_make_the_same_part(beam, tmp_path):
    shutil.copytree(beam, tmp_path / "out")
    done = command(3, beam / "case.yaml", "--out", tmp_path / "out", "--resume")
    assert done.returncode == 0, done.stderr
    one, three = summary_of(beam)["part"], summary_of(tmp_path / "out")["part"]
    for key, share in (("volume", 0.005), ("compliance", 0.005), ("max_stress", 0.05)):
        assert three[key] == pytest.approx(one[key], rel=share)
    assert done.stdout.count("Making the part") == 1
    assert "weighs" in done.stdout.partition("part.stl")[2]


def test_a_plate_with_a_hole_has_its_true_bore_and_the_handbooks_stress(tmp_path, capsys):
    """Howland's strip: for a hole of a quarter of its width, 2.42 times the net stress."""
    import gmsh

    with gmsh_session() as model:
        plate, hole = model.occ.addBox(-60, -20, 0, 120, 40, 1), (0, 0, 0, 0, 0, 1, 5)
        model.occ.cut([(3, plate)], [(3, model.occ.addCylinder(*hole))])
        model.occ.synchronize()
        gmsh.write(str(tmp_path / "plate.step"))
    mesh, pull = {"file": "plate.step", "size": 12}, on(plane("x", 60), force=[3000, 0, 0])
    entries = case(mesh, 1, [on(plane("x", -60))], loads=[pull], part={"min_thickness": 5})
    del entries["material"]["density"]  # so thin a plate's frequencies take long
    part = run(tmp_path, entries).part
    assert part["max_stress"] == pytest.approx(2.42 * 3000 / 30, rel=0.03)
    assert np.abs(part["max_stress_at"][:2]) == pytest.approx([0, 5], abs=0.5)
    surface = trimesh.load_mesh(tmp_path / "out" / "part.stl")
    bore = surface.triangles[np.abs(surface.face_normals[:, 2]) < 0.5]
    bore = bore[np.abs(bore[:, :, :2]).max(axis=(1, 2)) < 6]
    places = np.vstack([*bore, *(bore + bore[:, [1, 2, 0]]) / 2])
    assert 2 * np.linalg.norm(places[:, :2], axis=1) == pytest.approx(10, abs=0.02)
    # The outline of the same result has the design's facets, and says so.
    text = export(capsys, tmp_path / "out", tmp_path / "outline.stl")[1]
    outline = trimesh.load_mesh(tmp_path / "outline.stl")
    narrowest = 2 * np.linalg.norm(outline.vertices[:, :2], axis=1).min()
    assert f"10 mm at [0, 0, 0.5] mm is {narrowest:.4g} mm wide" in text


@pytest.mark.usefixtures("fresh_meshers")
def test_a_kept_material_counts_in_the_mass_and_in_the_stiffness(tmp_path):
    """A bar in tension, of which a length that no cell ends at is steel."""
    rollers = [on(plane(axis), slide=True) for axis in "xyz"]
    steel = {"cells": box([13, 0, 0], [40, 10, 10]), "material": STEEL | {"nu": 0}}
    pull = on(plane("x", 40), pressure=-10)
    entries = case(block([40, 10, 10], 5), 1, rollers, loads=[pull], keep=[steel])
    entries["material"]["nu"] = 0
    part = run(tmp_path, entries | {"part": {"min_thickness": 4, "stress_radius": 3}}).part
    assert part["mass_g"] == pytest.approx(1.3 * 2.7 + 2.7 * 7.85)
    assert part["compliance"] == pytest.approx(50 * (1300 / 70e3 + 2700 / 200e3))
    assert part["max_stress"] == pytest.approx(10)


@pytest.mark.parametrize(("across", "bricks"), [(20, 32), (4, 1280)])
def test_only_a_box_of_many_bricks_gets_a_coarser_one(across, bricks, make_case):
    fine = {"size": [60, 15, 15], "divisions": [80, across, across], "cells": "hexahedra"}
    problem, _ = set_up(make_case(mesh={"box": fine}))
    assert specification.space_mesh(problem, 7.5).mesh.topology.index_map(3).size_global == bricks


def test_a_fine_box_is_cut_from_a_coarser_one(tmp_path, monkeypatch):
    """Which box counts as fine is tested above. A run on a real one takes seven times as long."""
    monkeypatch.setattr(specification, "MANY_BRICKS", 100)
    void = {"cells": box([0, 7.5, 0], [40, 10, 10]), "moduli": "min"}
    pull = on(box([40, 0, 0], [40, 7.5, 10]), pressure=-10)
    entries = case(block([40, 10, 10], 2.5), 1, [on(plane("x"))], loads=[pull], keep=[void])
    entries["material"]["nu"] = 0
    part = run(tmp_path, entries | {"part": {"min_thickness": 5, "stress_radius": 3}}).part
    assert (part["volume"], part["compliance"]) == pytest.approx((3000, 50 * 3000 / 70e3))


def test_a_decks_supports_loads_joint_and_materials_are_carried_over(tmp_path):
    (tmp_path / "beam.inp").write_text(beam_deck((16, 8, 8)))
    optimizer = {"method": "solid", "budget": 1}
    entries = {"mesh": {"file": "beam.inp"}, "optimizer": optimizer, "part": {"stress_radius": 5}}
    result = run(tmp_path, entries)
    block_volume = 5 * 15 * 20
    assert result.part["mass_g"] == pytest.approx(2.7e-3 * 96000 + 5.15e-3 * block_volume)
    # Linear bricks are a little too stiff.
    references = calculix_energies(tmp_path / "beam.inp", "ALL")
    for each, reference in zip(result.part["load_cases"], references, strict=True):
        assert 1 < each["compliance"] / reference < 1.04


def assert_fills_its_view(scene):
    rows, columns = np.nonzero(np.ptp(picture(scene), axis=2) > 12)
    box = scene.bounding_box()
    assert 0.8 < max(np.ptp(rows) / box["height"], np.ptp(columns) / box["width"]) < 0.98


def assert_modes_move(page):
    names = page.locator("#modes option").all_inner_texts()
    assert [name.split()[0] for name in names[:7]] == ["Buckling", *["Vibration"] * 6]
    page.locator("#modes .motion").scroll_into_view_if_needed()
    frame = "document.querySelector('#modes canvas').toDataURL()"
    for _ in range(2):  # the first change may be from a blank canvas
        page.wait_for_function(f"before => {frame} !== before", arg=page.evaluate(frame))
    page.locator("#modes [name=moving]").uncheck()
    buckled = picture(page.locator("#modes .motion"))
    page.locator("#modes select").select_option("3")
    assert np.abs(picture(page.locator("#modes .motion")) - buckled).max() > 100


def test_the_report_opens_with_the_part_and_marks_its_peak(beam):
    summary = summary_of(beam)
    part, full = summary["part"], summary["part"]["full_solid"]
    assert full["volume"] == pytest.approx(60 * 20 * 30)
    assert 0.3 < full["stiffness_share"] == full["compliance"] / part["compliance"] < 1
    with opened(beam / "report.html") as page:
        assert page.locator("figure").first.get_attribute("id") == "shape"
        assert page.locator(".outcome").inner_text() == " ".join(about_the_part(summary))
        shown = [float(n.replace(",", "")) for n in page.locator(".tiles b").all_inner_texts()]
        keys = "mass_g", "max_displacement", "max_stress", "safety_factor", "buckling_factor"
        expected = [*map(part.get, keys), part["frequencies"][0], part["compliance"]]
        assert shown == pytest.approx(expected, rel=1e-3)
        assert page.locator("#design, #distributions, #energy, #spreads").count() == 0
        assert page.locator("header h2").first.inner_text() == "It holds."
        assert_fills_its_view(page.locator("#shape .scene"))
        assert page.evaluate("byId('shape').querySelector('.scene').data.at(-3).x.length") > 0
        assert_modes_move(page)
        stress = page.locator("#response .scene").first
        (flag,) = stress.evaluate("plot => plot.layout.scene.annotations")
        assert [flag[axis] for axis in "xyz"] == pytest.approx(part["max_stress_at"])
        assert stress.evaluate("plot => Math.max(...plot.data[0].customdata)") <= (
            1.001 * part["max_stress"]
        )
        # The face of a cut has the area that a mesh library finds in part.stl.
        area = page.evaluate(
            """() => {
              const { x, y, z, i, j, k } = skin.cap(skin.plane(0, 21.3, 1), 0);
              const at = (n) => [x[n], y[n], z[n]];
              const areas = i.map((a, n) => cross(minus(at(j[n]), at(a)), minus(at(k[n]), at(a))));
              return areas.reduce((sum, each) => sum + Math.hypot(...each) / 2, 0);
            }"""
        )
    mesh = trimesh.load(beam / "part.stl")
    half = trimesh.intersections.slice_faces_plane(
        mesh.vertices, mesh.faces, [1, 0, 0], [21.3, 0, 0]
    )
    a, b, c = half[0][half[1].T]
    assert area == pytest.approx(np.cross(b - a, c - a)[:, 0].sum() / 2, rel=0.02)
