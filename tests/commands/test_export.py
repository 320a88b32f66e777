"""The export command: decks in CalculiX, and what it refuses."""

import json
import shutil

import h5py
import numpy as np
import pytest
from hypothesis import given, strategies

import orthotop
from arches import MESHES, arches, export
from helpers import command, energies_of, launch, stored, summary_of
from orthotop.commands import export as exporting
from orthotop.formats.abaqus.writer import number
from samples import TWO_BRICKS, analyse, write_case

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return arches(tmp_path_factory.getbasetemp())


@pytest.fixture
def result(folder, tmp_path):
    return shutil.copytree(folder / "tetra", tmp_path / "result")


@pytest.mark.parametrize("name", [name for name in MESHES if name != "hexahedron27"])
def test_calculix_finds_our_strain_energy(name, folder, tmp_path, capsys):
    status, text = export(capsys, folder / name, tmp_path / "design.inp")
    assert (status, "warning" in text) == (0, False)
    summary, energies = summary_of(folder / name), energies_of(tmp_path / "design.inp")
    assert energies == pytest.approx([c["compliance"] for c in summary["load_cases"]], rel=2e-5)
    assert np.dot(energies, [1, 0.5, 2]) == pytest.approx(summary["compliance"], rel=2e-5)

    design = stored(folder / name)  # has cells that would show a lack of digits
    nu12, nu13, nu23, e1, e2, e3 = (
        design[key] for key in ("nu12", "nu13", "nu23", "E1", "E2", "E3")
    )
    chi = 1 - nu12**2 * e2 / e1 - nu23**2 * e3 / e2 - (nu13**2 + 2 * nu12 * nu23 * nu13) * e3 / e1
    assert chi.min() == pytest.approx(1e-4)


@pytest.mark.parametrize("axes", [None, {"first": [1, 2, 0], "second": [-2, 1, 3]}])
def test_calculix_agrees_under_constant_axes(axes, make_case, tmp_path, capsys):
    ours = orthotop.optimize(make_case(f"material.axes={json.dumps(axes)}"), tmp_path / "out")
    assert export(capsys, tmp_path / "out", tmp_path / "design.INP")[0] == 0
    deck = (tmp_path / "design.INP").rename(tmp_path / "design.inp")
    assert deck.read_text().count("*ORIENTATION") == 1
    assert energies_of(deck) == pytest.approx([ours.compliance], rel=2e-5)


def test_27_nodes_become_20_with_the_loads_that_20_would_get(folder, tmp_path, capsys):
    status, text = export(capsys, folder / "hexahedron27", tmp_path / "design.inp")
    assert status == 0
    assert "warning: CalculiX has no 27-node hexahedra" in text
    assert export(capsys, folder / "hexahedron20", tmp_path / "twenty.inp")[0] == 0
    # One material for both, in place of the two designs.
    plain = {"keep": [{"cells": {"group": "EALL"}, "moduli": "start"}]}
    ours, twenty = (analyse(tmp_path / name, **plain) for name in ("design.inp", "twenty.inp"))
    assert ours.compliance == pytest.approx(twenty.compliance, rel=1e-3)
    assert len(energies_of(tmp_path / "design.inp")) == 3


@given(strategies.floats(allow_nan=False, allow_infinity=False, allow_subnormal=False))
def test_a_number_has_20_characters_at_most_and_13_digits_at_least(value):
    assert len(number(value)) <= 20
    assert float(number(value)) == pytest.approx(value, rel=5e-13, abs=0)


def test_on_several_ranks_one_writes_and_all_fail_together(result, tmp_path, capsys):
    done = command(2, "export", result, tmp_path / "two.inp")
    assert (done.returncode, done.stdout.count("Wrote")) == (0, 1)
    assert export(capsys, result, tmp_path / "one.inp", "--quiet") == (0, "")
    assert (tmp_path / "two.inp").read_text() == (tmp_path / "one.inp").read_text()
    done = command(2, "export", tmp_path / "nowhere", tmp_path / "two.inp")
    assert (done.returncode, done.stderr.count("error")) == (2, 1)


def test_an_export_needs_design_h5_alone_and_no_dolfinx(result, tmp_path):
    (tmp_path / "bare").mkdir()
    shutil.copy(result / "design.h5", tmp_path / "bare")
    script = (
        "import sys; sys.modules.update(dolfinx=None, petsc4py=None, basix=None, ufl=None)\n"
        "from orthotop.cli.main import main\n"
        "sys.exit(max(main(['export', 'bare', f'a.{n}']) for n in ('vtu', 'inp', 'stl', '3mf')))"
    )
    done = launch(None, "-c", script, cwd=tmp_path)
    assert (done.returncode, done.stdout.count("Wrote")) == (0, 4), done.stderr


def in_file(change):
    def spoil(result):
        with h5py.File(result / "design.h5", "r+") as file:
            change(file)

    return spoil


def writes(name, content):
    return lambda result: (result / name).write_bytes(content((result / name).read_bytes()))


FAULTS = {
    "no folder": (shutil.rmtree, "there is no folder"),
    "no design": (lambda result: (result / "design.h5").unlink(), "wait for its run to end"),
    "truncated": (writes("design.h5", lambda old: old[: len(old) // 2]), "is damaged"),
    "zeroed": (writes("design.h5", lambda old: old[:9000].ljust(len(old), b"\0")), "is damaged"),
    "not HDF5": (writes("design.h5", lambda _: b"mine"), "is damaged"),
    "no field": (in_file(lambda file: file.pop("cell_data/G13")), "G13 is missing"),
    "no axis": (in_file(lambda file: file.pop("cell_data/axis_1")), "axis_1 is missing"),
    "no load": (in_file(lambda file: file.pop("point_data/force_2")), "force_2 is missing"),
    "NaN": (in_file(lambda file: file["cell_data/E2"].__setitem__(3, np.nan)), "aren't numbers"),
    "stray cell": (in_file(lambda file: file["mesh/cells"].__setitem__(3, 2**60)), "its points"),
    "newer": (in_file(lambda file: file.attrs.modify("format_version", 2)), "upgrade orthotop"),
    "newer summary": (writes("summary.json", lambda _: b'{"format_version": 2}'), "upgrade"),
    "broken summary": (writes("summary.json", lambda old: old[:50]), "summary.json is damaged"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_result_is_refused_and_the_target_stays(fault, result, tmp_path, capsys):
    spoil, words = FAULTS[fault]
    spoil(result)
    (tmp_path / "mine.vtu").write_text("mine")
    status, text = export(capsys, result, tmp_path / "mine.vtu")
    assert (status, text.count("\n")) == (2, 1)
    assert words in text
    assert (tmp_path / "mine.vtu").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("part.obj", "must end in one of .vtu .inp .stl .3mf"),
        ("result/design.h5", "must end in"),
        ("nowhere/part.stl", "there is no folder"),
        ("folder.stl", "is a folder"),
        ("link.vtu", "one of the result's own files"),
        ("x" * 300 + ".vtu", "can't write"),
    ],
)
def test_a_target_that_cannot_be_used_is_refused(name, words, result, tmp_path, capsys):
    (tmp_path / "folder.stl").mkdir()
    (tmp_path / "link.vtu").symlink_to(result / "design.h5")
    before = (result / "design.h5").read_bytes(), sorted(tmp_path.rglob("*"))
    status, text = export(capsys, result, tmp_path / name)
    assert status == 2
    assert words in text
    assert ((result / "design.h5").read_bytes(), sorted(tmp_path.rglob("*"))) == before


def test_the_input_mesh_is_never_replaced(tmp_path, capsys):
    project, split = tmp_path / "project", TWO_BRICKS.index("*ELEMENT")
    project.mkdir()
    (project / "nodes.inp").write_text(TWO_BRICKS[:split])
    (project / "bar.inp").write_text("*INCLUDE, INPUT=nodes.inp\n" + TWO_BRICKS[split:])
    case = write_case(project / "bar.inp", optimizer={"max_iterations": 0})
    ours = orthotop.optimize(orthotop.load_case(case), project / "out")
    refusals = [export(capsys, project / "out", project / n) for n in ("bar.inp", "nodes.inp")]
    project = project.rename(tmp_path / "moved")
    for status, text in [*refusals, export(capsys, project / "out", project / "bar.inp")]:
        assert status == 2
        assert "is the mesh that this result was made from" in text
    assert export(capsys, project / "out", tmp_path / "bar.inp")[0] == 0
    assert energies_of(tmp_path / "bar.inp") == pytest.approx([ours.compliance], rel=2e-5)


def test_a_file_is_replaced_whole_or_not_at_all(result, tmp_path, capsys, monkeypatch):
    def fill_the_disk(path, *_):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    real, link = tmp_path / "real.inp", tmp_path / "link.inp"
    real.write_text("mine")
    real.chmod(0o640)
    link.symlink_to(real)
    with monkeypatch.context() as patch:
        patch.setitem(exporting.VOLUMES, ".inp", fill_the_disk)
        status, text = export(capsys, result, link)
    assert (status, real.read_text(), "No space left" in text) == (2, "mine", True)
    assert export(capsys, result, link)[0] == 0
    assert (real.read_text()[:8], real.stat().st_mode & 0o777) == ("*HEADING", 0o640)
    assert sorted(tmp_path.iterdir()) == [link, real, result]


def test_an_interrupted_run_and_an_idle_option_are_pointed_out(result, tmp_path, capsys):
    summary = summary_of(result) | {"status": "interrupted"}
    (result / "summary.json").write_text(json.dumps(summary))
    status, text = export(capsys, result, tmp_path / "a.vtu", "--threshold", 0.5, "--quiet")
    assert (status, text.count("warning: ")) == (0, 2)
    assert "--resume" in text
    assert "--threshold is ignored" in text
