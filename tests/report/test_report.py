"""What report.html holds, and that no failure in it costs the design."""

import json
import re

import numpy as np
import pytest
from scipy.spatial import KDTree

import orthotop
from helpers import (
    FACTORED,
    ON_RANKS,
    ROLLERS,
    cantilever,
    launch,
    plane,
    run_many,
    stored,
    summary_of,
)
from orthotop.case.methods import METHODS
from orthotop.geometry.proximity import nearest_on_triangles
from orthotop.material.hooke import MODULI
from orthotop.report import figures, preview_mesh, run, wording
from orthotop.report.comparison import ComparisonPage
from orthotop.report.conditions import LoadMarks
from orthotop.results.comparison import MethodOutcome
from reports import data_of, mesh_of, volumes_of
from samples import KINDS, TWO_BRICKS, arch, save, write_case

pytestmark = pytest.mark.slow

ARCH = {
    "supports": [{"surface": {"group": "foot"}}],
    "loads": [{"surface": {"group": "tip"}, "force": [0, 0, -500]}],
    "optimizer": {"max_iterations": 2, "k": 3},
}
BOXES = {
    "kept": {"keep": [{"cells": {"box": {"min": [50, 0, 0], "max": [60, 20, 30]}}}]},
    "one-brick": {"mesh": {"box": {"size": [60, 20, 30], "divisions": 1}}},
    "uniform": {"supports": ROLLERS, "loads": [{"surface": plane("x", 60), "force": [9, 0, 0]}]},
    "simp": {"optimizer": {"method": "simp", "budget": 0.4, "max_iterations": 0}},
    "moved": {
        "supports": [
            {"surface": plane("x", 0)},
            {"nodes": plane("x", 60), "displacement": {"z": 0.01}},
        ],
        "loads": None,
    },
}


@pytest.fixture(scope="module")
def jobs(tmp_path_factory):
    folder, paths = tmp_path_factory.mktemp("cases"), {}
    for kind in KINDS:
        with arch(kind):
            paths[kind] = write_case(save(folder / f"{kind}.msh"), **ARCH)
    for name, sections in BOXES.items():
        paths[name] = folder / f"{name}.json"
        paths[name].write_text(
            json.dumps(cantilever(**{"optimizer": ARCH["optimizer"]} | sections))
        )
    (folder / "deck.inp").write_text(TWO_BRICKS)
    paths["deck"] = write_case(folder / "deck.inp", optimizer={"max_iterations": 1})
    return {name: (path, FACTORED) for name, path in paths.items()}


@pytest.fixture(scope="module")
def results(jobs, tmp_path_factory):
    """Three ranks, of which some have no cell of the one brick or of the deck."""
    folder = tmp_path_factory.mktemp("results")
    run_many(3, jobs, folder)
    return folder


@pytest.fixture(scope="module")
def resampled(jobs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("resampled")
    chosen = {name: jobs[name] for name in ("tetra10", "hexahedron", "kept", "one-brick")}
    (folder / "jobs.json").write_text(json.dumps(chosen, default=str))
    done = launch(2, ON_RANKS / "resample.py", folder)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.mark.parametrize("name", [*KINDS, *BOXES, "deck"])
def test_each_cell_and_point_has_its_own_values(results, name):
    data, design = data_of(results / name / "report.html"), stored(results / name)
    points, cells = mesh_of(data)
    own = design["points"][design["cells"][:, : cells.shape[1]]].mean(axis=1)
    parts = len(cells) // len(own)
    assert parts == (8 if name[-1].isdigit() else 1)
    nearest = KDTree(own).query(points[cells].mean(axis=1).reshape(-1, parts, 3).mean(axis=1))[1]
    assert sorted(nearest) == list(range(len(own)))
    for field, values in data["design"]["fields"].items():
        expected = np.repeat(design[field][nearest], parts)
        assert values == pytest.approx(expected, abs=2e-4 * expected.max()), field
    gaps, at = KDTree(points).query(design["points"])
    assert gaps.max() < 2e-3
    moved = np.column_stack(data["displacements"][0])[at]
    assert moved == pytest.approx(design["displacement"], abs=1e-4 * np.abs(moved).max())
    assert len(np.unique(points.round(2), axis=0)) == len(points)  # or cells wouldn't be joined


@pytest.mark.parametrize("kind", KINDS)
def test_supports_and_loads_are_marked_where_they_act(results, kind):
    data = data_of(results / kind / "report.html")
    (x, y, _), part = mesh_of(data)[0].T, data["part"]
    (load,) = part["loadCases"]
    assert np.array_equal(part["held"], y < 0.01)
    assert np.array_equal(load["loaded"], x < 0.01)
    arrows = np.array(load["forces"])
    assert np.abs(arrows[:, [0, 3, 4]]).max() < 1e-6
    assert arrows[:, 5].max() < 0  # though a 20-node cell's corners are pulled up


def test_prescribed_displacements_and_kept_cells_are_marked(results):
    (load,) = data_of(results / "moved" / "report.html")["part"]["loadCases"]
    assert load["forces"] == []
    assert np.array(load["movements"])[:, [0, 3, 4, 5]] == pytest.approx(
        np.tile([60, 0, 0, 0.01], (12, 1))
    )
    assert "times as stiff" not in (results / "moved" / "report.html").read_text()
    data = data_of(results / "kept" / "report.html")
    points, cells = mesh_of(data)
    assert np.array_equal(data["part"]["kept"], points[cells].mean(axis=1)[:, 0] > 50)


def test_distributions_are_by_volume(results):
    design = stored(results / "tetra")
    volumes = volumes_of(design["points"], design["cells"])
    design["nu21"] = design["nu12"] * design["E2"] / design["E1"]
    histograms = data_of(results / "tetra" / "report.html")["design"]["histograms"]
    for name in ("E1", "G23", "nu13", "nu21"):
        shares, ends = histograms[name]["shares"], histograms[name]["ends"]
        values = np.minimum(design[name] * (1 + 1e-12), ends[1])  # 0.3 is on the edge of a bin
        expected = np.histogram(values, len(shares), ends, weights=volumes)[0]
        assert np.cumsum(shares) == pytest.approx(np.cumsum(expected) / volumes.sum(), abs=1e-9)


@pytest.mark.parametrize("name", ["tetra10", "hexahedron", "kept", "one-brick"])
def test_bricks_keep_the_shape_and_the_means(results, resampled, name):
    whole, coarse = (data_of(folder / name / "report.html") for folder in (results, resampled))
    design = stored(results / name)
    points, cells = mesh_of(coarse)
    corners = design["cells"][:, : whole["part"]["corners"]]
    exact = volumes_of(
        design["points"], corners[:, [0, 1, 3, 2, 4, 5, 7, 6]] if name == "hexahedron" else corners
    )
    volumes = volumes_of(points, cells)
    assert 3000 < len(cells) < 7000
    assert volumes.sum() == pytest.approx(exact.sum(), rel=0.01)
    for field in ("E1", "G13", "energy_density"):
        mean = np.average(coarse["design"]["fields"][field], weights=volumes)
        assert mean == pytest.approx(np.average(design[field], weights=exact), rel=0.03)
    largest = np.linalg.norm(coarse["displacements"][0], axis=0).max()
    assert largest == pytest.approx(whole["maxDisplacements"][0], rel=0.01)
    assert coarse["design"]["histograms"]["E1"]["shares"] == pytest.approx(
        whole["design"]["histograms"]["E1"]["shares"]
    )
    assert "means over bricks" in (resampled / name / "report.html").read_text()


def test_bricks_put_a_field_in_its_place(resampled):
    data = data_of(resampled / "kept" / "report.html")
    points, cells = mesh_of(data)
    x = points[cells][:, :, 0]
    assert data["design"]["fields"]["E2"][x.min(axis=1) > 50] == pytest.approx(5e5, rel=1e-4)
    assert not data["part"]["kept"][x.max(axis=1) < 50].any()
    assert np.array_equal(data["part"]["held"], points[:, 0] < 0.01)


def test_the_nearest_point_of_a_triangle_beats_all_others():
    random = np.random.default_rng(1)
    triangles, targets = random.normal(size=(200, 3, 3)), random.normal(size=(200, 3))
    triangles[0, 1] = triangles[0, 0]
    tried = random.dirichlet([0.2] * 3, 5000) @ triangles
    best = np.linalg.norm(tried - targets[:, None], axis=2).min(axis=1)
    found = np.linalg.norm(nearest_on_triangles(targets, triangles) - targets, axis=1)
    assert np.all(found <= best + 1e-12)
    assert found == pytest.approx(best, abs=0.1)


def test_the_largest_pages_stay_under_20_mb(make_case, tmp_path, monkeypatch):
    pages, write_report = [], run.write_report
    monkeypatch.setattr(
        run, "write_report", lambda *page: (pages.append(page), write_report(*page))
    )
    orthotop.optimize(make_case("optimizer.max_iterations=0"), tmp_path / "out")
    _, problem, small, summary, columns, rows, _ = pages[0]
    count, symbols = figures.FEWEST_LOAD_CASES, np.full((60, 6), np.pi)
    largest = preview_mesh.PreviewMesh(
        np.ones((preview_mesh.MAX_POINTS, 4 + 4 * count)),
        np.zeros((preview_mesh.MAX_CELLS, 8), dtype=int),
        np.ones((preview_mesh.MAX_CELLS, 10)),
    )
    large = figures.Figures(
        **vars(small)
        | {"preview": largest, "load_cases": [LoadMarks(None, symbols, symbols)] * count}
    )
    summary = summary | {
        "history": summary["history"] * 50_000,
        "load_cases": summary["load_cases"] * 5000,
        "warnings": [f"{n} {'long ' * 5000}" for n in range(1000)],
    }
    write_report(tmp_path / "run.html", problem, large, summary, columns, rows * 50_000)
    entries = [MethodOutcome(method, summary=summary | {"method": method}) for method in METHODS]
    comparison = ComparisonPage(problem.case, entries)
    for entry in entries:
        comparison.add(large, entry.summary)
    comparison.write(tmp_path / "comparison.html")
    for name in ("run.html", "comparison.html"):
        assert 15e6 < (tmp_path / name).stat().st_size < 20e6


def test_a_failure_on_any_rank_is_a_warning_and_leaves_no_old_report(case_file, tmp_path):
    path = case_file(optimizer={"max_iterations": 0})
    done = launch(2, ON_RANKS / "break_report.py", path, tmp_path)
    assert done.returncode == 0, done.stderr
    folders = [folder for folder in tmp_path.iterdir() if folder.is_dir()]
    assert len(folders) == 6
    for folder in folders:
        (warning,) = summary_of(folder)["warnings"]
        assert warning.startswith(f"report.html was not written (MemoryError: {folder.name})")
        assert set(MODULI) <= set(stored(folder))
        assert not [*folder.rglob("*.html")]


@pytest.mark.parametrize("is_folder", [False, True])
def test_a_users_own_report_is_kept(make_case, tmp_path, is_folder):
    own = (
        tmp_path / "out" / "report.html" / "page" if is_folder else tmp_path / "out" / "report.html"
    )
    own.parent.mkdir(parents=True)
    own.write_text("<h1>Mine</h1>")
    (warning,) = orthotop.optimize(
        make_case("optimizer.max_iterations=0"), tmp_path / "out"
    ).warnings
    assert "report.html" in warning
    assert (
        own if is_folder else own.with_name("report.yours-1.html")
    ).read_text() == "<h1>Mine</h1>"


@pytest.mark.parametrize(
    ("changes", "sentence"),
    [
        ({}, "fell from 8.000 to 2.000 N·mm, so the part is 4.00 times as stiff"),
        ({"compliance": 12345.0}, "rose from 8.000 to 12,340 N·mm\\."),
        ({"status": "interrupted"}, "interrupted after 1 iteration, so this result is unfinished"),
        ({"status": "max_iterations"}, "before it had converged"),
        ({"iterations": 0}, "nothing was optimised. Its compliance is 2.000"),
        ({"verified_compliance": 3.0}, "gives 3.000 N·mm, 50% more"),
        (
            {"unrealizable_volume": 0.004},
            "uses 50% .* 0.4% of its volume is stiffer than the solid",
        ),
    ],
)
def test_the_outcome_is_told_as_it_is(changes, sentence):
    summary = {"method": "direct", "status": "converged", "iterations": 1, "history": [8.0, 2.0]}
    summary |= {"compliance": 2.0, "verified_compliance": None, "material_use": 0.5}
    summary |= {"solid_needed": 0.9, "unrealizable_volume": 0.0}
    assert re.search(sentence, " ".join(wording.outcome(summary | changes, is_displaced=False)))
