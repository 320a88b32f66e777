"""The parts and the stopped run that commit aef7606 stored still export and resume.

Nothing here depends on how today's optimiser finds its way, or on which stress its check judges.
"""

import shutil
from pathlib import Path
from unittest import mock

import meshio
import pytest
import trimesh

from helpers import command, energies_of, history_of, stored, summary_of
from orthotop.base.interruption import Interruption
from orthotop.cli.main import main

STORED = Path(__file__).parent / "stored"
NAMES = ("solid", "lattice", "limits")


def export(name, target, *options):
    assert main(["export", str(STORED / name), str(target), "--quiet", *options]) == 0
    return target


def resume(name, out, *options):
    shutil.copytree(STORED / name, out)
    with mock.patch.object(Interruption, "listen"):  # pytest keeps its own signals
        return main([str(STORED / f"{name}.yaml"), "--out", str(out), "--resume", *options])


def assert_is_a_solid_of(path, volume):
    surface = trimesh.load(path, force="mesh")
    assert surface.is_watertight
    assert surface.volume == pytest.approx(volume, rel=1e-4)


@pytest.mark.parametrize("name", NAMES)
def test_a_stored_design_exports_in_every_format(name, tmp_path):
    fields, mesh = stored(STORED / name), meshio.read(export(name, tmp_path / "design.vtu"))
    assert (mesh.cell_data["density"][0] == fields["density"]).all()
    assert (mesh.point_data["displacement"] == fields["displacement"]).all()
    energies = energies_of(export(name, tmp_path / "design.inp"))
    assert energies == pytest.approx([summary_of(STORED / name)["compliance"]], rel=1e-5)
    for suffix in ("stl", "3mf"):
        assert trimesh.load(export(name, tmp_path / f"d.{suffix}"), force="mesh").is_watertight


@pytest.mark.parametrize("name", NAMES)
def test_a_stored_part_exports_in_every_format_that_it_has(name, tmp_path):
    part = summary_of(STORED / name)["part"]
    for suffix in ("stl", "3mf"):
        assert_is_a_solid_of(export(name, tmp_path / f"part.{suffix}", "--part"), part["volume"])
    if name != "lattice":
        mesh = meshio.read(export(name, tmp_path / "part.vtu", "--part"))
        assert len(mesh.cells_dict["tetra10"]) == part["cells"]
        energies = energies_of(export(name, tmp_path / "part.inp", "--part"))
        assert energies == pytest.approx([part["compliance"]], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["solid", "lattice"])
def test_a_finished_run_resumes_and_makes_a_part_of_its_budget_again(name, tmp_path):
    before, out = summary_of(STORED / name), tmp_path / name
    assert resume(name, out, "--no-check") == 0
    after, count = summary_of(out), before["iterations"]
    assert after["history"][:count] == before["history"][:count]
    assert after["history"][count] == pytest.approx(before["compliance"], rel=1e-6)
    assert after["part"]["volume"] == pytest.approx(before["part"]["volume"], rel=0.02)
    assert_is_a_solid_of(out / "part.stl", after["part"]["volume"])


@pytest.mark.slow
def test_a_run_that_was_stopped_under_limits_goes_on_to_a_part_that_meets_them(tmp_path):
    before, out = summary_of(STORED / "limits"), shutil.copytree(STORED / "limits", tmp_path / "o")
    done = command(None, STORED / "limits.yaml", "--out", out, "--resume")
    assert done.returncode == 0, done.stderr
    after = summary_of(out)
    solved = [row["compliance"] for row in history_of(STORED / "limits" / "history.csv")]
    assert after["history"][: len(solved)] == solved
    assert [row["compliance"] for row in history_of(out / "history.csv")] == after["history"]
    assert (before["status"], after["part"]["meets_limits"]) == ("interrupted", True)
    assert after["status"] != "interrupted"
    assert after["part"]["max_displacement"] <= 0.035
    assert after["part"]["volume"] < 1.02 * before["part"]["volume"]
    assert_is_a_solid_of(out / "part.stl", after["part"]["volume"])
