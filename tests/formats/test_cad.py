"""STEP and STL files, and the worked examples."""

import gmsh
import meshio
import numpy as np
import pytest

import orthotop
from helpers import ROLLERS, ROOT, plane, run_many, set_up, stored
from samples import analyse, edited, gmsh_session, save, write_case

pytestmark = pytest.mark.slow

PULLED = {"supports": ROLLERS, "loads": [{"surface": plane("x", 40), "pressure": -10}]}
ENERGY = 10**2 / (2 * 2e5) * 40 * 20 * 10


def blocks(path, *corners_and_sizes, **options):
    with gmsh_session() as model:
        for box in corners_and_sizes:
            model.occ.addBox(*box)
        model.occ.synchronize()
        model.mesh.generate(2)
        return save(path, **options)


def volume_of(path, mesh, **sections):
    problem, warnings = set_up(orthotop.load_case(write_case(path, mesh, **sections)))
    return problem.space.volumes.sum(), warnings


@pytest.mark.parametrize(
    ("name", "options"), [("é $(x).STEP", {}), ("a.stl", {}), ("b.stl", {"Binary": 1})]
)
def test_a_block_is_meshed_at_the_size_asked_for(name, options, tmp_path):
    path = blocks(tmp_path / name.lower(), (0, 0, 0, 40, 20, 10), **options).rename(tmp_path / name)
    coarse, fine = (analyse(path, {"size": size}, **PULLED) for size in (5, "0.25 cm"))
    assert [coarse.compliance, fine.compliance] == pytest.approx([ENERGY] * 2)
    for result, size in ((coarse, 5), (fine, 2.5)):
        geometry = result.E1.function_space.mesh.geometry
        edges = np.diff(geometry.x[geometry.dofmaps[0]], axis=1)
        assert np.linalg.norm(edges, axis=2).mean() == pytest.approx(size, rel=0.3)


def test_a_step_file_has_the_unit_that_it_declares_unless_the_case_overrides_it(tmp_path):
    path = blocks(tmp_path / "a.step", (0, 0, 0, 0.04, 0.02, 0.01))
    overridden = analyse(path, {"size": 8, "unit": "m"}, **PULLED)
    assert overridden.compliance == pytest.approx(ENERGY)
    assert "declares a unit of 1 mm" in overridden.warnings[0]
    path.write_text(edited(path.read_text(), ".MILLI.,.METRE.", "$,.METRE."))
    for mesh in ({"size": 8}, {"size": 8, "unit": "m"}):
        result = analyse(path, mesh, **PULLED)
        assert (result.compliance, result.warnings) == (pytest.approx(ENERGY), [])


def test_solids_that_touch_are_joined_and_a_default_size_is_recorded(tmp_path):
    path = blocks(tmp_path / "a.step", (0, 0, 0, 15, 20, 10), (15, 0, 0, 25, 20, 10))
    case = orthotop.load_case(write_case(path, optimizer={"max_iterations": 0}, **PULLED))
    result = orthotop.optimize(case, tmp_path / "out")
    assert (result.compliance, result.warnings) == (pytest.approx(ENERGY), [])
    assert 10_000 < result.cells < 40_000
    assert orthotop.load_case(tmp_path / "out" / "case.yaml").mesh.size == 1.2


def test_an_stl_file_in_metres_with_a_cavity_and_a_second_body(tmp_path):
    boxes = np.array([(0, 0, 0, 40, 20, 10), (5, 5, 3, 10, 10, 4), (0, 30, 0, 40, 5, 5)]) / 1000
    path = blocks(tmp_path / "a.stl", *boxes)
    sections = PULLED | {"supports": [{"surface": plane("x", 0)}]}
    volume, warnings = volume_of(path, {"size": 4, "unit": "m"}, **sections)
    assert volume == pytest.approx(8000 - 400 + 1000, rel=1e-6)
    assert "taken as cavities" in warnings[0]
    assert "2 bodies" in warnings[1]


@pytest.mark.parametrize(("ending", "share"), [(".step", 1e-3), (".stl", 1e-2)])
@pytest.mark.usefixtures("fresh_meshers")
def test_quadratic_cells_follow_a_curved_surface(ending, share, tmp_path):
    with gmsh_session() as model:
        model.occ.addCylinder(0, 0, 0, 40, 0, 0, 10)
        model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", 1.5)
        model.mesh.generate(2)
        path = save(tmp_path / f"rod{ending}")
    sections = PULLED | {"supports": [{"surface": plane("x", 0)}]}
    assert volume_of(path, {"size": 8, "order": 2}, **sections)[0] == pytest.approx(
        4000 * np.pi, rel=share
    )


def test_flipped_and_repeated_triangles_of_an_stl_file_do_no_harm(tmp_path):
    mesh = meshio.read(blocks(tmp_path / "a.stl", (0, 0, 0, 40, 20, 10), Binary=1))
    triangles = mesh.cells_dict["triangle"].copy()
    triangles[::3] = triangles[::3, ::-1]
    meshio.Mesh(mesh.points, [("triangle", np.vstack([triangles, triangles[:1]]))]).write(
        tmp_path / "b.stl"
    )
    assert volume_of(tmp_path / "b.stl", {"size": 8}, **PULLED) == (pytest.approx(8000), [])


def test_a_small_hole_in_an_stl_file_stays_round_and_a_lost_shape_gets_a_warning(tmp_path):
    with gmsh_session() as model:
        model.occ.cut(
            [(3, model.occ.addBox(0, 0, 0, 40, 20, 10))],
            [(3, model.occ.addCylinder(20, 10, 0, 0, 0, 10, 2))],
        )
        model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 40)
        model.mesh.generate(2)
        plate = save(tmp_path / "plate.stl")
        gmsh.clear()
        model.occ.addSphere(0, 0, 0, 10)
        model.occ.synchronize()
        model.mesh.generate(2)
        ball = save(tmp_path / "ball.stl")
    assert 8000 - volume_of(plate, {"size": 10}, **PULLED)[0] == pytest.approx(40 * np.pi, rel=0.1)
    halves = [{"box": {"min": [-10, -10, z], "max": [10, 10, z + 10]}} for z in (-10, 0)]
    sections = {
        "supports": [{"surface": halves[0]}],
        "loads": [{"surface": halves[1], "pressure": 1}],
    }
    (warning,) = volume_of(ball, {"size": 7}, **sections)[1]
    assert "volume differs from the part's by -" in warning
    assert "mesh.order" in warning
    assert "volume" not in "".join(volume_of(ball, {"size": 7, "order": 2}, **sections)[1])


@pytest.mark.parametrize(
    ("error", "words"),
    [("ImportError", "pip install gmsh"), ("OSError", "apt install libglu1-mesa")],
)
@pytest.mark.usefixtures("fresh_meshers")
def test_a_gmsh_that_does_not_load_says_what_to_install(error, words, tmp_path, monkeypatch):
    path = blocks(tmp_path / "a.step", (0, 0, 0, 40, 20, 10))
    (tmp_path / "gmsh.py").write_text(f"raise {error}('libGLU.so.1')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(orthotop.OrthotopError, match=words):
        analyse(path, **PULLED)


def test_the_worked_examples(tmp_path):
    coarse = {"mesh.size": 9, "optimizer.max_iterations": 2}
    jobs = {name: (ROOT / "examples" / f"{name}.yaml", coarse) for name in ("bracket", "shaft")}
    for summary in run_many(2, jobs, tmp_path).values():
        assert summary["compliance"] < 0.9 * summary["history"][0]
        assert len(summary["warnings"]) == 1  # that it stopped at max_iterations
    bracket = stored(tmp_path / "bracket")
    x, y, z = bracket["points"][bracket["cells"][:, :4]].T
    at_bolts = (np.isclose(np.hypot(np.abs(y) - 20, np.abs(z) - 28), 4.5) & (x < 10.1)).any(axis=0)
    assert at_bolts.sum() > 100
    assert set(bracket["E2"][at_bolts]) == {110e3}
    assert "displacement_3" in bracket
