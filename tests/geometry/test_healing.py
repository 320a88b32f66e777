"""STEP, IGES and BREP files as CAD programs write them: healed, closed, and true to their faces."""

import contextlib
import tempfile

import numpy as np
import pytest
import trimesh

import cad_files as cad
import orthotop
from helpers import plane, run_many
from orthotop.formats.cad.reader import mesh_cad, open_part
from orthotop.geometry import triangles as tri
from orthotop.geometry.cad.brep import part as brep_part
from orthotop.geometry.cad.brep import tessellation, topology
from orthotop.geometry.cad.sizing import wall_thickness
from orthotop.geometry.errors import MeshError
from orthotop.geometry.isolation import MesherCrashed
from orthotop.geometry.meshes.tetrahedra import volume_of
from samples import gmsh_session, write_case

pytestmark = pytest.mark.slow

PLATE = 60 * 18 * 10 - 160 * np.pi
MATERIAL = {"E": {"start": "70 GPa", "min": "7 GPa", "max": "140 GPa"}, "nu": 0.3}
BENT = {"surface": plane("x", 60), "force": [0, 0, -100]}
SHEARED = {"surface": plane("z", 12), "force": [500, 0, 0]}

# The compliances in N·mm are those of the same bodies as one sound solid, on a converged mesh.
DEFECTS = {
    "rib.step": (BENT, 1.7865, 0.04, "made into 1 solid(s) of 1600 mm³"),
    "shell.step": (BENT, 6.2218, 0.02, "made into 1 solid(s) of 6000 mm³"),
    "faces.step": (BENT, 3.7965, 0.02, "were sewn"),
    "faces.igs": (BENT, 3.7965, 0.02, "were sewn"),
    "gap.step": (BENT, 6.5811, 0.03, "were joined"),
    "pin.step": (SHEARED, 7.0999, 0.04, "were joined"),
    "triangles.step": (BENT, 6.2218, 0.02, "triangles for faces"),
}


@pytest.fixture
def in_this_process(monkeypatch):
    """Spare each step of OpenCASCADE the second that a process of its own takes."""

    def call(function, *arguments, **_):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            return function(*arguments)

    monkeypatch.setattr(brep_part, "isolated", call)


@pytest.fixture(scope="module")
def defective(tmp_path_factory):
    folder = tmp_path_factory.mktemp("defects")
    cad.with_shell(folder / "rib.step", cad.ribbed_bar)
    cad.with_shell(folder / "shell.step", cad.bar)
    cad.drawn(folder / "faces.step", lambda occ: cad.as_loose_faces(occ, cad.drilled_plate(occ)))
    cad.iges(folder / "faces.igs", cad.drilled_plate)
    cad.drawn(folder / "gap.step", lambda occ: cad.stacked(occ, 1e-4))
    cad.drawn(folder / "pin.step", cad.pinned_plate)
    cad.tessellated_bar(folder / "triangles.step")
    return {
        name: write_case(
            folder / name,
            {"size": 5, "order": 2},
            material=MATERIAL,
            supports=[{"surface": plane("x", 0)}],
            loads=[load],
            optimizer={"max_iterations": 0},
        )
        for name, (load, *_) in DEFECTS.items()
    }


@pytest.fixture(scope="module")
def on_three_ranks(defective, tmp_path_factory):
    jobs = {name: (path, {}, "summary only") for name, path in defective.items()}
    return run_many(3, jobs, tmp_path_factory.mktemp("ranks"))


def assert_watertight(surface, volume, share):
    mesh = trimesh.Trimesh(surface.points, surface.triangles, process=False)
    assert mesh.is_watertight
    assert mesh.is_winding_consistent
    assert mesh.volume == pytest.approx(volume, rel=share)


@pytest.mark.parametrize("name", DEFECTS)
def test_a_defective_file_is_solved_as_the_body_that_it_means(
    name, defective, on_three_ranks, in_this_process
):
    *_, compliance, tolerance, words = DEFECTS[name]
    result = orthotop.optimize(orthotop.load_case(defective[name]))
    assert result.compliance == pytest.approx(compliance, rel=tolerance)
    assert words in result.warnings[0]
    assert on_three_ranks[name]["compliance"] == pytest.approx(result.compliance, rel=1e-6)
    assert on_three_ranks[name]["warnings"] == result.warnings
    part = open_part(defective[name].with_suffix(""), None)
    assert_watertight(part.surface(0.002), part.volume, 1e-4)


def test_a_tube_far_thinner_than_its_cells_is_meshed_with_a_warning(tmp_path, in_this_process):
    case = write_case(
        cad.drawn(tmp_path / "tube.step", cad.thin_tube),
        {"size": 10, "order": 2},
        material=MATERIAL | {"nu": 0},
        supports=[{"surface": {"group": 3}}],
        loads=[{"surface": {"group": 2}, "force": [1000, 0, 0]}],
        optimizer={"max_iterations": 0},
    )
    result = orthotop.optimize(orthotop.load_case(case))
    section = np.pi * (20**2 - 19.7**2)
    assert result.compliance == pytest.approx(1000**2 * 60 / (2 * 70e3 * section), rel=0.01)
    assert "0.3 mm thick" in result.warnings[0]
    assert "mesh.size of 0.6 mm would do" in result.warnings[0]


@pytest.mark.parametrize("chord", [0.002, 0.5])
def test_faces_share_the_nodes_of_their_edges(chord, tmp_path, in_this_process):
    part = open_part(cad.drawn(tmp_path / "cross.step", cad.filleted_cross), None)
    surface = part.surface(chord)
    assert_watertight(surface, part.volume, chord / 10)
    assert set(surface.faces) == set(part.faces)


def test_faces_that_opencascade_fails_on_are_filled_anew(tmp_path, in_this_process, monkeypatch):
    """Of a drilled plate, a cone, a ball and a ring, it is made to fail on every other face."""

    def draw(occ):
        cad.drilled_plate(occ)
        occ.addCone(0, 40, 0, 0, 0, 10, 6, 0)
        occ.addSphere(30, 40, 0, 6)
        occ.addTorus(60, 40, 0, 8, 3)

    part = open_part(cad.drawn(tmp_path / "shapes.brep", draw), None)
    volumes = {1: PLATE, 2: 120 * np.pi, 3: 288 * np.pi, 4: 144 * np.pi**2}
    adopt = tessellation._SharedNodes.adopt
    for chord, parity in ((0.01, 0), (0.011, 1)):
        turns = iter(range(100))
        monkeypatch.setattr(
            tessellation._SharedNodes,
            "adopt",
            lambda *task, turns=turns, own=parity: adopt(*task) if next(turns) % 2 == own else None,
        )
        solids = part.solids(chord)
        for number, volume in volumes.items():
            assert_watertight(solids[number], volume, 0.01)
        centres = solids[3].points[solids[3].triangles].mean(axis=1)
        assert np.abs(np.linalg.norm(centres - [30, 40, 0], axis=1) - 6).max() < 2 * chord


def test_faces_with_wide_cracks_and_a_cavity_are_sewn(tmp_path, in_this_process):
    def draw(occ):
        cad.as_loose_faces(occ, cad.bar(occ), shake=0.005)
        cad.as_loose_faces(occ, occ.addBox(10, 3, 3, 20, 4, 4))

    part = open_part(cad.drawn(tmp_path / "hollow.step", draw), None)
    assert "1 shell(s) inside them are taken as cavities" in part.warnings[0]
    assert_watertight(part.surface(0.01), 6000 - 320, 3e-3)
    assert volume_of(part.mesh(5, 1)) == pytest.approx(6000 - 320, rel=3e-3)


def test_healing_keeps_the_numbers_that_gmsh_gives_the_joined_solids(tmp_path, in_this_process):
    """Earlier releases left the shell out, and cases were written with the numbers of the rest."""

    def draw(occ):
        cad.stacked(occ, 0)
        occ.addBox(0, 3, 10, 40, 4, 10)

    path = cad.with_shell(tmp_path / "rib.step", draw)
    with gmsh_session() as model:
        model.occ.fragment(model.occ.importShapes(str(path)), [])
        model.occ.synchronize()
        boxes = {tag: model.getBoundingBox(2, tag) for _, tag in model.getEntities(2)}
    mesh = open_part(path, None).mesh(10, 1)
    groups = {int(g.names[0]): mesh.points[g.members] for g in mesh.groups if g.dimension == 2}
    assert (len(boxes), len(groups)) == (12, 17)
    for number, box in boxes.items():
        found = [*groups[number].min(axis=(0, 1)), *groups[number].max(axis=(0, 1))]
        assert found == pytest.approx(box, abs=1e-5)


def test_a_face_that_cannot_be_triangulated_stops_only_a_part(
    tmp_path, in_this_process, monkeypatch
):
    adopt = tessellation._SharedNodes.adopt

    def failing(network, face):
        return None if topology.kind_of(face) == "cylinder" else adopt(network, face)

    monkeypatch.setattr(tessellation._SharedNodes, "adopt", failing)
    monkeypatch.setattr(tessellation._SharedNodes, "fill", lambda *_: np.zeros((0, 3), dtype=int))
    part = open_part(cad.drawn(tmp_path / "plate.step", cad.drilled_plate), None)
    assert volume_of(part.mesh(10, 2)) == pytest.approx(PLATE, rel=1e-3)
    with pytest.raises(MeshError, match=r"face\(s\) .*7 can't be triangulated"):
        part.surface(0.01)


def test_a_sheet_is_left_out_with_a_word_and_a_real_gap_is_given_in_mm(tmp_path, in_this_process):
    def draw(occ):
        cad.stacked(occ, 0.05)
        occ.addRectangle(0, 20, 0, 30, 10)

    part = open_part(cad.drawn(tmp_path / "a.step", draw), None)
    sheet, gap = part.warnings
    assert "1 face(s) of 300 mm², between [0, 20, 0] and [30, 30, 0] mm" in sheet
    assert "bodies 1 and 2 are 0.05 mm apart" in gap
    assert part.volume == pytest.approx(5500)


def test_a_small_missing_face_is_closed_and_a_large_one_is_refused(tmp_path, in_this_process):
    def without(index):
        def draw(occ):
            faces = cad.faces_of(occ, solid := cad.bar(occ))
            occ.remove([(3, solid)])
            occ.remove([faces[index]])

        return cad.drawn(tmp_path / f"{index}.step", draw)

    part = open_part(without(0), None)
    assert part.volume == pytest.approx(6000)
    assert "100 mm² in all, were closed" in part.warnings[1]
    with pytest.raises(MeshError, match=r"surfaces only, or a solid with faces missing.* 600 mm²"):
        open_part(without(2), None)


def test_iges_has_its_declared_unit_and_brep_that_of_the_case(tmp_path, in_this_process):
    inches = cad.iges(tmp_path / "a.iges", cad.bar, "IN")
    for unit in (None, 25.4):
        assert open_part(inches, unit).volume == pytest.approx(6000)
    assert open_part(inches, 1.0).volume == pytest.approx(6000 / 25.4**3)
    assert "declares a unit of 25.4 mm" in open_part(inches, 1.0).warnings[0]
    mesh = mesh_cad(inches.with_suffix(".brep"), 10.0, 100, 1, 10**6)
    assert (volume_of(mesh), mesh.warnings) == (pytest.approx(6e6), ())
    for path in (inches, inches.with_suffix(".brep")):
        path.write_bytes(path.read_bytes()[:-200])
        with pytest.raises(MeshError, match="truncated"):
            open_part(path, None)


def test_a_file_that_crashes_gmsh_is_read_and_meshed_without_it(
    tmp_path, in_this_process, monkeypatch
):
    def crashing(function, source, *arguments, call=brep_part.isolated, **options):
        is_gmshs = function is brep_part._mesh or (
            function is brep_part._inspect and source.format == "step"
        )
        if is_gmshs:
            raise MesherCrashed("Segmentation fault")
        return call(function, source, *arguments, **options)

    monkeypatch.setattr(brep_part, "isolated", crashing)
    mesh = open_part(cad.drawn(tmp_path / "a.step", lambda o: cad.stacked(o, 0)), None).mesh(5, 1)
    assert volume_of(mesh) == pytest.approx(5500)
    assert [g.names for g in mesh.groups if g.dimension == 3] == [("1",), ("2",)]


def test_the_default_size_follows_the_walls(tmp_path, in_this_process, monkeypatch):
    def angle(thickness):
        def draw(occ):
            inner = occ.addBox(0, thickness, thickness, 40, 30, 30)
            occ.cut([(3, occ.addBox(0, 0, 0, 40, 30, 30))], [(3, inner)])

        return cad.drawn(tmp_path / f"{thickness}.step", draw)

    monkeypatch.setattr("orthotop.geometry.cad.sizing.USUAL_CELLS", 200)
    stout = mesh_cad(angle(9), None, None, 1, 10**6)
    assert wall_thickness(open_part(tmp_path / "9.step", None).outline) == pytest.approx(9)
    assert (stout.settings["size"], stout.warnings) == (3, ())
    cramped = mesh_cad(angle(2), None, None, 1, 3000)
    assert len(cramped.cells) <= 3000
    assert "about 2 mm thick" in cramped.warnings[0]
    assert "A mesh.size of 1 mm would do" in cramped.warnings[0]
    corners = cramped.points[cramped.cells]
    assert tri.side_lengths(corners[:, :3]).mean() > 1.5
