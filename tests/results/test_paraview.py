"""The stored design, an exported .vtu and the time series, as ParaView's own readers see them."""

import json
import os
import shutil
import subprocess

import numpy as np
import pytest

import orthotop
from arches import CASE, KEPT, MESHES, arch_cases, arches
from helpers import MODULI, ROOT, cantilever, command, stored
from orthotop.cli.main import main
from orthotop.elasticity.model import ElasticModel

pytestmark = pytest.mark.slow

READERS = ("Xdmf3ReaderS", "Xdmf3ReaderT", "XDMFReader")
VTK_TYPES = dict(zip(MESHES, (10, 24, 12, 25, 29, 24, 25), strict=True))


def run(case, out, iterations, *options, ranks=None):
    words = [case, "--out", out, "--set", f"optimizer.max_iterations={iterations}", *options]
    assert (command(ranks, *words).returncode if ranks else main(list(map(str, words)))) == 0


def steps_in(out):
    return sorted(int(path.stem.removeprefix("step-")) for path in out.glob("series/step-*.h5"))


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    """A whole run, a copy of its folder while it ran, and a killed run resumed on three ranks."""
    folder = tmp_path_factory.mktemp("series: ñ")
    case, resumed = folder / "case.json", folder / "resumed"
    case.write_text(json.dumps(cantilever(optimizer={"tolerance": 1e-9})))
    analyse = ElasticModel.analyse

    def look_in(model, moduli, is_last):
        if steps_in(folder / "whole") == [0, 2] and not (folder / "live").exists():
            shutil.copytree(folder / "whole", folder / "live")
        return analyse(model, moduli, is_last)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ElasticModel, "analyse", look_in)
        run(case, folder / "whole", 5, "--save-every", 2)
    run(case, resumed, 2, "--save-every", 2)
    checkpoint = shutil.copytree(resumed / "checkpoint", folder / "checkpoint")
    run(case, resumed, 7, "--save-every", 1, "--resume")
    shutil.rmtree(resumed / "checkpoint")
    checkpoint.rename(resumed / "checkpoint")  # as if that job was killed
    run(case, resumed, 5, "--save-every", 2, "--resume", ranks=3)
    return folder


@pytest.fixture(scope="module")
def designs(tmp_path_factory):
    """Return a folder with RANKS/NAME for 1 and 3 ranks, and the results of the one rank."""
    folder = tmp_path_factory.mktemp("designs")
    shutil.copytree(arches(tmp_path_factory.getbasetemp()), folder / "3")
    with arch_cases(folder) as cases:
        return folder, {
            name: orthotop.optimize(orthotop.load_case(path), folder / "1" / name)
            for name, path in cases.items()
        }


@pytest.fixture(scope="module")
def seen(designs, series):
    folder, jobs = designs[0], {}
    for name in MESHES:
        assert main(["export", str(folder / "3" / name), str(folder / f"{name} out.vtu")]) == 0
        jobs[f"{name} vtu"] = "XMLUnstructuredGridReader", folder / f"{name} out.vtu"
        for reader in READERS:
            for ranks in "13":
                jobs[f"{name} {reader} {ranks}"] = reader, folder / ranks / name / "design.xdmf"
    moved = shutil.copytree(series, folder / "moved series")
    for name in ("whole", "live", "resumed"):
        for reader in READERS:
            jobs[f"{name} {reader}"] = reader, moved / name / "series" / "design.xdmf"
    (folder / "jobs.json").write_text(json.dumps(jobs, default=str))
    done = subprocess.run(
        ["pvpython", ROOT / "tests" / "in_paraview" / "read.py", folder / "jobs.json"],
        env={"PATH": os.defpath, "HOME": folder},  # ParaView has a Python of its own
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "ERR|" not in done.stderr
    found = json.loads((folder / "seen.json").read_text())
    return {
        name: {time: {key: np.squeeze(rows) for key, rows in step.items()} for time, step in steps}
        for name, steps in found.items()
    }


@pytest.mark.parametrize("how", ["vtu", *(f"{r} {ranks}" for r in READERS for ranks in "13")])
@pytest.mark.parametrize("name", MESHES)
def test_paraview_finds_the_right_value_in_the_right_cell(name, how, designs, seen):
    """DOLFINx evaluates its own functions at the places where ParaView looked."""
    fields, (step,) = designs[1][name].fields, seen[f"{name} {how}"].values()
    assert step["types"] == VTK_TYPES[name]
    cells = np.argsort(fields["E1"].function_space.mesh.topology.original_cell_index)
    assert np.ptp(step["E1"]) > 1e5
    for key, field in fields.items():
        expected = np.squeeze(field.eval(step["position"], cells.astype(np.int32)))
        np.testing.assert_allclose(step[key], expected, atol=1e-3 * np.abs(expected).max())
    assert {"held", "loaded", "force", "force_3"} < step.keys()


@pytest.mark.parametrize("reader", READERS)
def test_paraview_shows_the_axes_and_the_kept_cells(reader, designs, seen):
    design, (step,) = stored(designs[0] / "3" / "tetra"), seen[f"tetra {reader} 3"].values()
    centroids = design["points"][design["cells"]].mean(axis=1)
    inside = (centroids >= KEPT["box"]["min"]) & (centroids <= KEPT["box"]["max"])
    assert np.array_equal(step["kept"], inside.all(axis=1))
    assert 0 < step["kept"].sum() < len(centroids)
    cylinder = CASE["material"]["axes"]["cylindrical"]
    hoop = np.cross(cylinder["axis"], centroids - cylinder["center"])
    assert step["axis_2"] == pytest.approx(hoop / np.linalg.norm(hoop, axis=1, keepdims=True))
    assert np.cross(step["axis_1"], step["axis_2"]) == pytest.approx(step["axis_3"])


@pytest.mark.parametrize("reader", READERS)
def test_paraview_plays_the_series(reader, series, seen):
    whole, live, resumed = (seen[f"{name} {reader}"] for name in ("whole", "live", "resumed"))
    assert (list(whole), list(live), list(resumed)) == ([0, 2, 4, 5], [0, 2], [0, 2, 4, 5])
    assert np.all(whole[0]["E1"] == 2e5)
    for name in MODULI:
        assert whole[5][name] == pytest.approx(stored(series / "whole")[name])
    history = json.loads((series / "whole" / "summary.json").read_text())["history"]
    volumes = np.tile([2, 1, 1, 1, 1], 36) * 1000 / 6
    for steps in (whole, live, resumed):
        for time, step in steps.items():
            assert step["energy_density"] @ volumes == pytest.approx(history[int(time)], rel=1e-4)
            for key in ("position", "G13", "displacement", "held"):
                expected = whole[time][key]
                np.testing.assert_allclose(step[key], expected, atol=1e-3 * np.abs(expected).max())


def test_a_series_has_its_mesh_once_and_no_step_beyond_its_run(series):
    names = {path.name for path in (series / "resumed" / "series").iterdir()}
    assert names == {"design.xdmf", "mesh.h5", *(f"step-000{n}.h5" for n in (0, 2, 4, 5))}
    index = (series / "resumed" / "series" / "design.xdmf").read_text()
    assert index.count("mesh.h5:/mesh/cells") == index.count("/mesh/cells") == 4


@pytest.fixture
def out(series, tmp_path):
    return shutil.copytree(series / "whole", tmp_path / "out")


def test_a_new_run_leaves_none_of_the_earlier_steps_and_all_other_files(series, out):
    (out / "series" / "step-0003.h5").write_text("mine")
    run(series / "case.json", out, 3, "--save-every", 3)
    assert (out / "series" / "step-0003.yours-1.h5").read_text() == "mine"
    (out / "series" / "step-0003.yours-1.h5").rename(out / "series" / "notes")
    assert steps_in(out) == [0, 3]
    run(series / "case.json", out, 0)
    assert [path.name for path in (out / "series").iterdir()] == ["notes"]


def test_a_resumed_run_does_not_adopt_the_steps_of_another(series, out, tmp_path):
    other = "--set", "optimizer.k=5"
    run(series / "case.json", tmp_path / "other", 4, *other)
    shutil.copytree(tmp_path / "other" / "checkpoint", out / "checkpoint", dirs_exist_ok=True)
    run(series / "case.json", out, 6, *other, "--resume", "--save-every", 2)
    assert steps_in(out) == [0, 6]  # both runs start with the same design


def test_a_run_that_is_resumed_without_the_option_still_ends_its_series(series, out):
    run(series / "case.json", out, 8, "--resume")
    assert steps_in(out) == [0, 2, 4, 5, 8]


def test_a_full_disk_under_the_series_does_not_cost_the_design(series, out, monkeypatch, capsys):
    analyse, solves = ElasticModel.analyse, []

    def fill_the_disk(model, moduli, is_last):
        solves.append(moduli)
        if len(solves) == 2:
            (out / "series" / ".orthotop-draft").symlink_to("/dev/full")
        return analyse(model, moduli, is_last)

    monkeypatch.setattr(ElasticModel, "analyse", fill_the_disk)
    run(series / "case.json", out, 2, "--save-every", 1)
    assert "The time series lacks steps" in capsys.readouterr().err
    assert steps_in(out) == [0, 2]
    assert json.loads((out / "summary.json").read_text())["iterations"] == 2


def test_a_series_replaces_no_file_of_the_user(series, out, capsys):
    index = out / "series" / "design.xdmf"
    overrides = {"mesh": {"file": str(index)}, "optimizer.max_iterations": 0}
    orthotop.optimize(orthotop.load_case(series / "case.json", overrides), out)
    assert steps_in(out) == [0, 2, 4, 5]  # that run's mesh
    index.write_text("mine")
    assert main([str(series / "case.json"), "--out", str(out), "--save-every", "1"]) == 2
    assert "would replace your file" in capsys.readouterr().err
    assert index.read_text() == "mine"
