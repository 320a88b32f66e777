"""What users wrote for commit ad8518e, and what they stored with it, keeps working."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import meshio
import pytest
import trimesh

import orthotop
from helpers import ROOT, command, history_of, launch, stored, summary_of
from orthotop.cli.main import main
from orthotop.commands.export import export

HERE = Path(__file__).parent
STORED = HERE / "stored"
HISTORIES = json.loads((STORED / "histories.json").read_text())


@pytest.mark.parametrize("name", ["box-hdf5", "box-adios2"])
def test_a_stored_result_exports_in_every_format(name, tmp_path):
    folder, said = STORED / name, []
    for suffix in ("vtu", "inp", "stl", "3mf"):
        export(folder, tmp_path / f"design.{suffix}", None, said.append, said.append)
    assert sum("without densities and point masses" in text for text in said) == 1
    fields, mesh = stored(folder), meshio.read(tmp_path / "design.vtu")
    exported = {key: rows for key, (rows,) in mesh.cell_data.items()} | mesh.point_data
    assert set(exported) >= set(fields) - {"points", "cells"}
    assert all((exported[key] == fields[key]).all() for key in set(fields) - {"points", "cells"})
    expected = [each["compliance"] for each in summary_of(folder)["load_cases"]]
    subprocess.run(["ccx", "design"], cwd=tmp_path, capture_output=True, check=True)
    energies = re.findall(r"total internal energy.*\s+(\S+)", (tmp_path / "design.dat").read_text())
    assert list(map(float, energies)) == pytest.approx(expected, rel=1e-5)
    assert trimesh.load(tmp_path / "design.stl").is_watertight
    assert trimesh.load(tmp_path / "design.3mf", force="mesh").is_watertight


def test_a_stored_case_runs_again():
    result = orthotop.optimize(orthotop.load_case(STORED / "box-hdf5" / "case.yaml"))
    assert result.history == pytest.approx(HISTORIES["box"][:4], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "ranks"), [("box-hdf5", 2), ("box-adios2", 1), ("deck-adios2", 2)]
)
def test_a_stored_checkpoint_resumes(name, ranks, tmp_path):
    case, out = name.split("-")[0], shutil.copytree(STORED / name, tmp_path / name)
    done = command(ranks, STORED / f"{case}.yaml", "--out", out, "--resume")
    assert done.returncode == 0, done.stderr
    assert "resumed at iteration 4" in done.stdout
    history = summary_of(out)["history"]
    assert history[:4] == HISTORIES[case][:4]
    if case == "box":
        assert history == pytest.approx(HISTORIES[case], rel=1e-6)
    else:  # simp goes on from the stored design, with today's update
        assert len(history) == 7
        assert history[-1] < history[4] < history[3]
        assert history[-1] < 1.05 * HISTORIES[case][-1]
    assert [row["compliance"] for row in history_of(out / "history.csv")] == history
    if (STORED / name / "series").exists():
        steps = sorted(path.name for path in (out / "series").glob("step-*"))
        assert steps == [f"step-000{n}.h5" for n in (0, 2, 3, 6)]


def test_a_stored_checkpoint_resumes_under_corrected_loads_with_a_warning(tmp_path):
    """A load of the deck is edited, which is all that a correction looks like to a checkpoint."""
    out = shutil.copytree(STORED / "deck-adios2", tmp_path / "out")
    case, deck = shutil.copy(STORED / "deck.yaml", tmp_path), (STORED / "bar.inp").read_text()
    (tmp_path / "bar.inp").write_text(deck.replace("*END STEP", "*CLOAD\n25, 2, 9.\n*END STEP"))
    assert main([case, "--out", str(out), "--resume", "--quiet"]) == 0
    summary = summary_of(out)
    assert summary["history"][:4] == HISTORIES["deck"][:4]
    assert any("earlier release, and what is loaded has changed" in w for w in summary["warnings"])
    (tmp_path / "bar.inp").write_text(deck)
    assert main([case, "--out", str(out), "--resume", "--quiet"]) == 2


@pytest.mark.slow
def test_a_program_for_the_released_interface_runs(tmp_path):
    done = launch(None, HERE / "program.py", STORED / "box.yaml", tmp_path)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.splitlines()[-1]) == pytest.approx(HISTORIES["box"][:3], rel=1e-6)


def test_a_cad_case_resumes_on_the_size_that_was_the_default_then(tmp_path, case_file):
    path = case_file(
        mesh={"file": ROOT / "examples" / "bracket.step"},
        supports=[{"surface": {"group": 6}}],
        loads=[{"surface": {"group": 18}, "force": [0, 0, -10]}],
        optimizer={"max_iterations": 0},
    )
    out, cells = tmp_path / "out", []
    for options in (["--set", "mesh.size=20"], ["--resume"]):
        assert main([str(path), "--out", str(out), "--quiet", *options]) == 0
        cells.append(summary_of(out)["cells"])
    assert cells[0] == cells[1] < 10_000
