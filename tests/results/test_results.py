"""The result files, the Python interface and the warnings."""

import dataclasses
import fcntl
import shutil

import dolfinx
import meshio
import numpy as np
import pytest

import orthotop
from helpers import MODULI, ROLLERS, compliance_matrix, history_of, plane, stored, summary_of, voigt
from orthotop.elasticity.model import ElasticModel

FILES = {"summary.json", "history.csv", "design.xdmf", "design.h5", "case.yaml"}
SUMMARY_KEYS = {
    *("format_version", "status", "method", "cells", "dofs", "ranks", "iterations", "compliance"),
    *("history", "material_use", "solid_needed", "unrealizable_volume", "verified_compliance"),
    "masses",
    *("load_cases", "part", "seconds", "peak_memory_mb", "versions", "warnings"),
}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "résultat: <1>"


def test_the_public_names():
    errors = {"OrthotopError", "InputError", "SolverError"}
    assert set(orthotop.__all__) == {"load_case", "optimize", "Case", "Result"} | errors
    assert all(callable(getattr(orthotop, name)) for name in orthotop.__all__)


def test_without_a_folder_nothing_is_written(make_case, tmp_path, monkeypatch):
    case = make_case()
    monkeypatch.chdir(tmp_path)
    before = contents(tmp_path)
    result = orthotop.optimize(case)
    assert contents(tmp_path) == before
    assert isinstance(result.E1, dolfinx.fem.Function)
    assert result.E1 is result.fields["E1"]


def test_the_summary_is_the_result(make_case, out):
    result = orthotop.optimize(make_case(), out)
    summary = summary_of(out)
    assert set(contents(out)) == FILES | {"report.html"}
    assert set(summary) == SUMMARY_KEYS == {f.name for f in dataclasses.fields(result)} - {"fields"}
    assert summary == {key: getattr(result, key) for key in summary}
    assert (result.cells, result.dofs, result.ranks) == (180, 3 * 7 * 3 * 4, 1)
    assert (result.format_version, result.verified_compliance, result.part) == (1, None, None)
    assert len(result.history) == result.iterations + 1
    assert result.compliance == result.history[-1] < result.history[0]


def test_the_stored_design_is_the_one_whose_compliance_is_reported(make_case, out):
    """Recompute the energy of every cell from design.xdmf alone, as another program reads it."""
    result = orthotop.optimize(make_case(), out)
    mesh = meshio.read(out / "design.xdmf")
    data = {name: blocks[0] for name, blocks in mesh.cell_data.items()}
    cells, u = mesh.cells_dict["tetra"], mesh.point_data["displacement"]
    moduli = np.column_stack([data[name] for name in MODULI])
    edges = mesh.points[cells[:, 1:]] - mesh.points[cells[:, :1]]
    volumes = np.linalg.det(edges) / 6
    gradients = np.linalg.solve(edges, u[cells[:, 1:]] - u[cells[:, :1]])
    terms = np.array(
        [
            np.linalg.solve(compliance_matrix(m, "major", 0.3), voigt(g)) * voigt(g) / 2
            for m, g in zip(moduli, gradients, strict=True)
        ]
    )
    assert data["energy_density"] == pytest.approx(terms.sum(axis=1))
    h = np.column_stack([data[name] for name in ("H1", "H2", "H3", "H12", "H13", "H23")])
    assert h * moduli == pytest.approx(terms)
    assert volumes @ terms.sum(axis=1) == pytest.approx(result.compliance)
    use = np.average((moduli / ([5e5] * 3 + [5e5 / 2.6] * 3)).mean(axis=1), weights=volumes)
    assert use == pytest.approx(result.material_use)


def test_the_history_has_a_row_for_each_solve(make_case, out):
    result = orthotop.optimize(make_case("optimizer.k=3"), out)
    rows = history_of(out / "history.csv")
    assert [row["compliance"] for row in rows] == result.history
    assert [row["iteration"] for row in rows] == list(range(result.iterations + 1))
    assert rows[0]["frozen_share"] == 0 < rows[-1]["frozen_share"] <= 1
    assert rows[0]["solver_iterations"] > 0


def test_the_history_gives_the_volume_weighted_standard_deviations(make_case, out):
    orthotop.optimize(make_case("optimizer.max_iterations=0"), out)
    h, weights = stored(out)["H13"], np.tile([2, 1, 1, 1, 1], 36)
    variance = np.average((h - np.average(h, weights=weights)) ** 2, weights=weights)
    assert history_of(out / "history.csv")[0]["std_H13"] == pytest.approx(
        variance**0.5, rel=1e-9, abs=0
    )


def test_the_saved_case_repeats_the_run(make_case, out):
    first = orthotop.optimize(make_case("optimizer.k=7", "material.poisson.rule=sum"), out)
    assert orthotop.optimize(orthotop.load_case(out / "case.yaml"), out).history == first.history


def test_other_files_survive(make_case, out):
    (out / "photos").mkdir(parents=True)
    (out / "notes.txt").write_text("mine")
    orthotop.optimize(make_case(), out)
    orthotop.optimize(make_case("optimizer.max_iterations=1"), out)
    assert {path.name for path in out.iterdir()} == FILES | {
        "checkpoint",
        "photos",
        "notes.txt",
        "report.html",
    }
    assert (out / "notes.txt").read_text() == "mine"
    assert len(history_of(out / "history.csv")) == 2


def test_a_failure_halfway_leaves_the_earlier_result_and_its_own_history(
    make_case, out, monkeypatch
):
    orthotop.optimize(make_case(), out)
    before, analyse, rows_seen = contents(out), ElasticModel.analyse, []

    def fail_the_third_time(model, moduli, is_last):
        rows_seen.append(len(history_of(out / "history.csv")))
        if len(rows_seen) == 3:
            raise orthotop.SolverError("no luck")
        return analyse(model, moduli, is_last)

    monkeypatch.setattr(ElasticModel, "analyse", fail_the_third_time)
    with pytest.raises(orthotop.SolverError):
        orthotop.optimize(make_case("optimizer.k=5"), out)
    assert rows_seen[1:] == [1, 2]
    assert len(history_of(out / "history.failed.csv")) == 2
    (out / "history.failed.csv").unlink()
    assert contents(out) == before


@pytest.mark.parametrize("name", ["design.h5", "design.xdmf", "summary.json"])
def test_a_full_disk_leaves_the_earlier_result(name, make_case, out):
    orthotop.optimize(make_case(), out)
    before = contents(out)
    (out / ".orthotop").mkdir()
    (out / ".orthotop" / name).symlink_to("/dev/full")
    with pytest.raises(orthotop.OrthotopError, match=r"can't write .*: the disk is full"):
        orthotop.optimize(make_case("optimizer.k=5"), out)
    (out / "history.failed.csv").unlink()
    assert contents(out) == before


def test_folders_that_cannot_take_the_result_are_refused(case_file, out):
    case = orthotop.load_case(case_file())
    with pytest.raises(orthotop.InputError, match="can't write results here"):
        orthotop.optimize(case, case_file() / "below a file")
    (out / ".orthotop").mkdir(parents=True)
    with (out / ".orthotop" / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with pytest.raises(orthotop.InputError, match="another run"):
            orthotop.optimize(case, out)
    own = shutil.copy(case_file(), out / "case.yaml")
    with pytest.raises(orthotop.InputError, match="would replace your file"):
        orthotop.optimize(case, out)
    assert own.read_text() == case_file().read_text()


def test_other_peoples_files_with_our_names_are_set_aside(make_case, out):
    out.mkdir()
    for name in FILES - {"case.yaml"}:
        (out / name).write_text(f"my {name}")
    assert len(orthotop.optimize(make_case(), out).warnings) == 4
    assert (out / "history.yours-1.csv").read_text() == "my history.csv"
    assert (out / "design.yours-1.h5").read_text() == "my design.h5"
    assert orthotop.optimize(make_case(), out).warnings == []


STRETCHED = [{"surface": plane("x", 0)}, {"surface": plane("x", 60), "displacement": {"z": 0.01}}]
HELD_LOAD = {"surface": plane("x", 0), "pressure": 1}


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"optimizer.max_iterations": 1}, "stopped at its last allowed iteration"),
        ({"material.E": {"start": 200, "min": 50, "max": 500}}, "Strains reach"),
        ({"mesh.box.size": [60, 1, 1], "mesh.order": 2, "loads.0.force": [0, 0, 5]}, "moves by"),
        ({"material.E.start": 5e5}, "less stiff than it began"),
        ({"material.poisson.rule": "fixed", "optimizer.k": 5}, "stiffer than the solid"),
        ({"loads.0.surface": None, "loads.0.nodes": plane("x", 60)}, "point loads"),
        ({"supports": STRETCHED, "loads": None}, "prescribe a displacement"),
        (
            {"supports": ROLLERS, "loads": [HELD_LOAD, HELD_LOAD | {"surface": plane("x", 60)}]},
            "no effect",
        ),
        ({"mesh.size": 3}, "mesh.size is ignored"),
        ({"material.poisson.margin": 0.1}, "margin is ignored"),
        ({"material.G.start": 6e4, "optimizer.method": "isotropic-direct"}, "G is ignored"),
        (
            {
                "material.poisson": {"rule": "sum", "kappa": 0.5, "nu": 0.1},
                "material.G": {"start": 8e4, "min": 1e4, "max": 2e5},
            },
            "nu is ignored",
        ),
        ({"solver.petsc_options.ksp_rtoll": 1}, "ksp_rtoll is ignored"),
        ({"solver.petsc_options.ksp_rtol": 3e-5}, "residual"),
    ],
)
def test_warnings_reach_the_result_and_the_log(overrides, words, case_file, caplog):
    result = orthotop.optimize(orthotop.load_case(case_file(), overrides))
    assert len([text for text in result.warnings if words in text]) == 1, result.warnings
    assert words in caplog.text


def test_a_sound_case_has_no_warning(make_case):
    assert orthotop.optimize(make_case()).warnings == []
