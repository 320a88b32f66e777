"""Signals to every process of a job, as Slurm sends them, while its children work."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest
import trimesh

from helpers import ROOT, cantilever, plane, summary_of

pytestmark = pytest.mark.slow


@contextmanager
def started(*arguments, **variables):
    """Start the program in a process group of its own."""
    job = psutil.Popen(
        [sys.executable, ROOT / "run.py", *arguments, "--quiet"],
        env=os.environ | variables,
        stdin=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield job
    finally:
        with suppress(ProcessLookupError):
            os.killpg(job.pid, signal.SIGKILL)


def children_of(job):
    """Return the meshers and the compilers that are at work."""
    found = {}
    with suppress(psutil.Error):
        for child in job.children(recursive=True):
            line = " ".join(child.cmdline())
            marks = {"mesher": "isolation", "form": "libffcx", "kernel": "kernel.c"}
            found |= {name: child for name, mark in marks.items() if mark in line}
    return found


def signal_each_child(job):
    """Signal the group whenever it has a child at work. Return what they were."""
    seen = set()
    while job.poll() is None:
        if children := children_of(job):
            os.killpg(job.pid, signal.SIGUSR1)
            os.killpg(job.pid, signal.SIGTERM)
            seen |= set(children)
        time.sleep(0.02)
    return seen


@pytest.fixture
def bar(tmp_path):
    trimesh.creation.box(bounds=[[0, 0, 0], [60, 20, 30]]).export(tmp_path / "bar.stl")
    entries = cantilever(
        mesh={"file": "bar.stl", "size": 30}, loads=[{"surface": plane("x", 60), "pressure": 1}]
    )
    (tmp_path / "bar.json").write_text(json.dumps(entries))
    return tmp_path / "bar.json", "--out", tmp_path / "out"


def test_signals_while_meshing_and_compiling_end_in_a_checkpoint(bar, tmp_path):
    with started(*bar, XDG_CACHE_HOME=str(tmp_path / "cache")) as job:
        assert signal_each_child(job) == {"mesher", "form", "kernel"}
    summary = summary_of(tmp_path / "out")
    assert (job.returncode, summary["status"], len(summary["history"])) == (75, "interrupted", 1)
    assert (tmp_path / "out/checkpoint/state.h5").is_file()


def test_signals_while_the_part_is_made_leave_it_to_the_next_job(case_file, tmp_path):
    case = case_file(material={"E": 2e5, "nu": 0.3}, optimizer={"method": "solid", "budget": 1})
    with started(case, "--out", tmp_path / "out") as job:
        while not (tmp_path / "out/summary.json").exists():
            assert job.poll() is None
            time.sleep(0.02)
        assert signal_each_child(job) == {"mesher"}
    summary = summary_of(tmp_path / "out")
    assert (job.returncode, summary["status"], summary["part"]) == (75, "interrupted", None)
    assert "Finish it with --resume" in summary["warnings"][-1]


def test_a_mesher_ends_with_the_job_that_started_it(tmp_path):
    task = f"import time; open({str(tmp_path / 'begun')!r}, 'w'); time.sleep(300)"
    script = f"from orthotop.geometry.isolation import isolated; isolated(exec, {task!r})"
    env = os.environ | {"TMPDIR": str(tmp_path), "PYTHONPATH": str(ROOT / "app")}
    job = psutil.Popen([sys.executable, "-c", script], env=env)
    while not (tmp_path / "begun").exists():
        assert job.poll() is None
        time.sleep(0.02)
    (mesher,) = job.children()
    job.kill()
    deadline = time.monotonic() + 100
    with suppress(psutil.NoSuchProcess):
        while mesher.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.02)
