"""Runs that are stopped, killed and resumed, on real ranks."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
from mpi4py import MPI

import orthotop
from helpers import ROOT, command, history_of, stored, summary_of
from made_up import content_of
from orthotop.base.interruption import Interruption
from orthotop.cli.main import main
from samples import TWO_BRICKS, edited, write_case

pytestmark = pytest.mark.slow

# Small steps of k freeze entries early, and the repair acts: all state that must survive.
SETTINGS = "optimizer.k=4", "material.poisson.rule=fixed"
ENDLESS = "--set", "optimizer={k: 1e4, tolerance: 0, max_iterations: 1000000}"


@pytest.fixture(autouse=True)
def signals_as_they_were():
    handlers = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler or signal.SIG_DFL)


@pytest.fixture(params=["adios2", "hdf5"])
def backend(request, monkeypatch):
    monkeypatch.setenv("ORTHOTOP_CHECKPOINTS", request.param)


def here(path, out, *options):
    return main([str(path), "--out", str(out), "--quiet", *options])


def compliances(out):
    return [row["compliance"] for row in history_of(out / "history.csv")]


@pytest.mark.parametrize(
    ("method", "backend"),
    [("complementary", "adios2"), ("isotropic-direct", "hdf5")],
    indirect=["backend"],
)
def test_a_run_that_stops_and_changes_its_ranks_ends_as_the_unbroken_one(
    method, backend, case_file, tmp_path
):
    path, out, whole = case_file(), tmp_path / "out", tmp_path / "whole"
    overrides = [*SETTINGS, f"optimizer.method={method}"]
    options = [word for text in overrides for word in ("--set", text)]
    unbroken = orthotop.optimize(orthotop.load_case(path, overrides), whole)
    assert unbroken.iterations > 5

    # With no time at all, each job still gets one solve further.
    for iteration in (0, 1):
        assert here(path, out, *options, "--resume", "--time-limit", "0") == 75
        assert (summary_of(out)["status"], summary_of(out)["iterations"]) == (
            "interrupted",
            iteration,
        )
    limited = command(
        3, path, "--out", out, *options, "--resume", "--set", "optimizer.max_iterations=4"
    )
    assert limited.returncode == 0, limited.stderr
    assert "resumed at iteration 2" in limited.stdout
    assert command(2, path, "--out", out, *options, "--resume").returncode == 0
    assert summary_of(out)["history"] == pytest.approx(unbroken.history, rel=1e-6)
    assert here(path, out, *options, "--resume") == 0  # a finished run stays as it is

    summary = summary_of(out)
    assert (summary["status"], summary["warnings"]) == ("converged", unbroken.warnings)
    assert compliances(out) == summary["history"] == pytest.approx(unbroken.history, rel=1e-6)
    np.testing.assert_allclose(stored(out)["E3"], stored(whole)["E3"], rtol=1e-4)


def start_endless_run(path, out, *options):
    """Return the launcher once the run has three rows."""
    mpirun = Path(sys.executable).with_name("mpirun")
    arguments = mpirun, "-n", "2", sys.executable, ROOT / "run.py", path, "--out", out, *ENDLESS
    launcher = subprocess.Popen(
        [*arguments, *options],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        env=dict(os.environ),
    )
    deadline = time.monotonic() + 120
    while not (out / "history.csv").exists() or (out / "history.csv").read_text().count("\n") < 4:
        assert launcher.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)
    return launcher


def ranks_of(launcher):
    family = psutil.Process(launcher.pid).children(recursive=True)
    return [process for process in family if process.name().startswith("python")]


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("SIGTERM", "launcher"),
        ("SIGUSR1", "launcher"),
        ("SIGINT", "launcher"),
        ("SIGTERM", "one rank"),
    ],
)
def test_a_signal_lets_the_run_save_and_exit_with_75(name, target, case_file, tmp_path):
    out = tmp_path / "out"
    launcher = start_endless_run(case_file(), out)
    (launcher if target == "launcher" else ranks_of(launcher)[1]).send_signal(getattr(signal, name))
    assert launcher.wait(timeout=120) == 75
    summary = summary_of(out)
    assert (summary["status"], summary["history"]) == ("interrupted", compliances(out))
    assert "--resume" in summary["warnings"][0]
    assert here(case_file(), out, *ENDLESS, "--resume", "--time-limit", "0") == 75
    assert summary_of(out)["history"][:-1] == summary["history"]


@pytest.mark.parametrize("delay", [0, 0.013])
def test_a_kill_at_any_moment_leaves_a_checkpoint(delay, backend, case_file, tmp_path):
    out = tmp_path / "out"
    launcher = start_endless_run(case_file(), out, "--checkpoint-every", "0")
    ranks = ranks_of(launcher)
    time.sleep(delay)
    ranks[0].kill()
    launcher.wait(timeout=120)
    psutil.wait_procs(ranks, timeout=60)
    rows = len(compliances(out))
    assert here(case_file(), out, *ENDLESS, "--resume", "--time-limit", "0") == 75
    resumed = summary_of(out)
    assert resumed["iterations"] in (rows - 1, rows)
    overrides = [ENDLESS[1], f"optimizer.max_iterations={resumed['iterations']}"]
    unbroken = orthotop.optimize(orthotop.load_case(case_file(), overrides))
    assert resumed["history"] == pytest.approx(unbroken.history, rel=1e-7)


def test_a_full_disk_leaves_the_last_checkpoint_and_does_not_end_the_run(
    backend, case_file, tmp_path
):
    out = tmp_path / "out"
    here(case_file(), out, "--time-limit", "0")
    before = content_of(out / "checkpoint")
    (out / "checkpoint" / "state.draft").symlink_to("/dev/full")
    assert here(case_file(), out, "--resume") == 0
    assert "checkpoint was not saved" in summary_of(out)["warnings"][0]
    assert content_of(out / "checkpoint") == before


@pytest.mark.parametrize(
    ("override", "deck", "words"),
    [
        ("optimizer.k=7", (), "optimizer.k was 20.0, and is now 7.0"),
        ("material.axes={first: y, second: z}", (), "material.axes was absent"),
        ("optimizer.k=20", ("\n12, 20,", "\n12, 21,"), "the mesh has changed"),
        ("optimizer.k=20", ("WALL, 1, 3", "WALL, 1, 3\n3, 1"), "what is held has changed"),
        ("optimizer.k=20", ("25.", "25.01"), "what is loaded has changed"),
    ],
)
def test_the_checkpoint_of_another_problem_is_refused(override, deck, words, tmp_path, capsys):
    mesh, out = tmp_path / "bar.inp", tmp_path / "out"
    mesh.write_text(TWO_BRICKS)
    assert here(write_case(mesh), out, "--time-limit", "0") == 75
    before = content_of(out)
    mesh.write_text(edited(TWO_BRICKS, *deck))
    assert here(write_case(mesh), out, "--resume", "--set", override) == 2
    assert words in capsys.readouterr().err
    assert content_of(out) == before
    assert here(write_case(mesh), out, "--set", override) == 0


def test_a_newer_or_a_damaged_checkpoint_is_refused(case_file, tmp_path, capsys):
    out = tmp_path / "out"
    here(case_file(), out, "--time-limit", "0")
    with h5py.File(out / "checkpoint" / "state.h5", "r+") as file:
        file.attrs["format_version"] = 2
    assert here(case_file(), out, "--resume") == 2
    assert "upgrade" in capsys.readouterr().err
    os.truncate(out / "checkpoint" / "state.h5", 3000)
    assert here(case_file(), out, "--resume") == 2
    assert "damaged" in capsys.readouterr().err


def test_the_time_limit_leaves_room_for_saving_a_large_mesh():
    class Clock:
        elapsed = 100.0

        def __init__(self, setup):
            self.seconds = lambda: {"setup": setup}

    due = [Interruption(Clock(setup), 110).is_due(1, MPI.COMM_SELF) for setup in (1, 8)]
    assert due == [False, True]
