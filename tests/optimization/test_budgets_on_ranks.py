"""The budgeted methods and the filter on several ranks, and across a checkpoint."""

import json
import shutil

import numpy as np
import pytest

import orthotop
from helpers import cantilever, command, history_of, run_many, stored, summary_of

pytestmark = pytest.mark.slow

KEEP = [{"cells": {"box": {"min": [0, 0, 0], "max": [10, 20, 30]}}}]
BRIEF = {"max_iterations": 3, "filter_radius": 15}
OPTIMIZERS = {
    "optimality to its end": {"method": "optimality", "budget": 0.4},
    "optimality": BRIEF | {"method": "optimality", "budget": 0.4},
    "simp": BRIEF | {"method": "simp", "budget": 0.5, "penalty": 3},
    "complementary": BRIEF,
}
JOBS = {name: [f"optimizer={json.dumps(optimizer)}"] for name, optimizer in OPTIMIZERS.items()}
JOBS["ranks with no cell"] = [*JOBS["optimality"], "mesh.box.divisions=1", "keep=null"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("budgets")
    (folder / "case.json").write_text(json.dumps(cantilever(keep=KEEP)))
    run_many(3, {name: (folder / "case.json", job) for name, job in JOBS.items()}, folder)
    return folder


def assert_same_run(out, other):
    for row, expected in zip(*(history_of(f / "history.csv") for f in (out, other)), strict=True):
        for key in ("compliance", "std_H1", "std_H13"):
            assert row[key] == pytest.approx(expected[key], rel=1e-5, abs=1e-15)
    assert summary_of(out)["warnings"] == summary_of(other)["warnings"]
    np.testing.assert_allclose(stored(out)["E2"], stored(other)["E2"], rtol=1e-3)


@pytest.mark.parametrize("name", JOBS)
def test_three_ranks_give_the_design_of_one(name, folder, tmp_path):
    orthotop.optimize(orthotop.load_case(folder / "case.json", JOBS[name]), tmp_path)
    assert_same_run(folder / name, tmp_path)


@pytest.mark.parametrize("name", ["optimality", "simp", "complementary"])
def test_a_run_resumed_on_other_ranks_ends_as_the_unbroken_one(name, folder, tmp_path):
    out = shutil.copytree(folder / name, tmp_path / "out")
    path, longer = folder / name / "case.yaml", "optimizer.max_iterations=12"
    assert orthotop.optimize(orthotop.load_case(path, [longer]), tmp_path / "whole").iterations > 5
    done = command(None, path, "--out", out, "--resume", "--set", longer)
    assert "resumed at iteration 4" in done.stdout, done.stderr
    assert_same_run(out, tmp_path / "whole")
