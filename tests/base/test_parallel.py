"""Real MPI ranks: the same numbers on any count of them, and no rank left waiting."""

import json

import numpy as np
import pytest

from helpers import CASES, ON_RANKS, cantilever, launch, plane, point, run_many, stored, summary_of

pytestmark = pytest.mark.slow

CORNER = {"box": {"min": [40, 0, 20], "max": [60, 10, 30]}}
# Every region is small, so that most ranks own no part of it.
EVERYTHING = cantilever(
    supports=[
        {"surface": {"all": [plane("x", 0), {"box": {"min": [0, 0, 0], "max": [0, 20, 10]}}]}},
        {"nodes": point(30, 10, 30), "displacement": {"z": -1e-4}},
    ],
    loads=None,
    load_cases=[
        {
            "weight": 0.5,
            "loads": [
                {"surface": CORNER, "force": [10, 20, 30], "moment": [100, 200, 0]},
                {"surface": plane("z", 0), "pressure": 0.1},
            ],
        },
        {
            "loads": [
                {"cells": CORNER, "force": [0, 50, 0], "moment": [0, 0, 300]},
                {"nodes": plane("x", 30), "tangential": {"force": 80, "axis": "x"}},
                {"nodes": plane("y", 10), "force": [5, 0, 0], "moment": [0, 100, 0]},
            ]
        },
    ],
    keep=[{"cells": CORNER}],
    optimizer={"max_iterations": 2, "k": 5},
)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")
    everything, plain = folder / "everything.json", folder / "plain.json"
    everything.write_text(json.dumps(EVERYTHING))
    plain.write_text(json.dumps(cantilever(optimizer={"max_iterations": 2})))
    jobs = {
        "torsion": (CASES / "torsion.yaml", {"optimizer.max_iterations": 2}),
        "everything": (everything, {"material.poisson.rule": "fixed"}),
        "again": (everything, {"material.poisson.rule": "fixed"}, "summary only"),
        "quadratic": (everything, {"mesh.order": 2, "optimizer.max_iterations": 1}),
        # One brick goes to one rank, so all others own no cell.
        "one brick": (plain, {"mesh.box.divisions": 1}),
        "two bricks": (plain, {"mesh.box.divisions": [2, 1, 1], "optimizer.method": "direct"}),
    }
    for ranks in (1, 2, 3, 8):
        run_many(ranks, jobs, folder / str(ranks))
    return lambda ranks, name: folder / str(ranks) / name


@pytest.mark.parametrize("ranks", [2, 3, 8])
@pytest.mark.parametrize("name", ["torsion", "everything", "quadratic", "one brick", "two bricks"])
def test_any_rank_count_gives_the_same_result(runs, name, ranks):
    serial, parallel = summary_of(runs(1, name)), summary_of(runs(ranks, name))
    assert parallel["ranks"] == ranks
    for key in ("history", "material_use", "solid_needed", "cells", "dofs"):
        assert parallel[key] == pytest.approx(serial[key], rel=1e-5)
    assert parallel["warnings"] == serial["warnings"]
    expected, found = stored(runs(1, name)), stored(runs(ranks, name))
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        np.testing.assert_allclose(
            found[key], values, atol=1e-3 * np.abs(values).max(), err_msg=key
        )


@pytest.mark.parametrize("ranks", [1, 2, 3, 8])
def test_two_runs_give_the_same_numbers(runs, ranks):
    """From three ranks on, PETSc adds up messages as they arrive, which shows in round-off."""
    first, second = (summary_of(runs(ranks, name))["history"] for name in ("everything", "again"))
    assert second == pytest.approx(first, rel=0 if ranks <= 2 else 1e-10, abs=0)


@pytest.mark.parametrize("entry", ["command", "function"])
def test_an_error_on_one_rank_stops_all(entry, case_file, tmp_path):
    done = launch(3, ON_RANKS / "fail_alone.py", entry, case_file(), tmp_path / "out", timeout=120)
    assert done.returncode not in (0, 2, 3)
    assert "error on rank 2" in done.stderr
    assert "MemoryError: this rank is on its own" in done.stderr
    assert not (tmp_path / "out" / "summary.json").exists()


def test_two_communicators_run_two_cases_at_once(case_file, tmp_path):
    path = case_file(optimizer={"max_iterations": 2})
    done = launch(4, ON_RANKS / "split_ranks.py", path, tmp_path)
    assert done.returncode == 0, done.stderr
    single, double = summary_of(tmp_path / "0"), summary_of(tmp_path / "1")
    assert single["ranks"] == double["ranks"] == 2
    assert double["history"] == pytest.approx(4 * np.array(single["history"]), rel=1e-6)
