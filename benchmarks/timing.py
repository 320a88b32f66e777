"""Whole processes under mpirun, timed from outside."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PHASES = ("setup", "assembly", "solve", "update", "output", "report")


@dataclass(frozen=True)
class Run:
    """The wall time of a job, its summary, and the peak memory of its largest process in MB.

    Attributes:
        processor_seconds: Of all its processes. On one rank, other jobs hardly change that.
        stl_mb: The size of its part's file, or 0.
    """

    seconds: float
    summary: dict[str, Any]
    largest_mb: float
    processor_seconds: float
    stl_mb: float

    @property
    def memory(self) -> float:
        return self.summary["peak_memory_mb"]


def timed(ranks: int, script: Path, *arguments: object) -> Run:
    """Run a program that writes a summary.json into the folder given as its `--out`."""
    python = Path(sys.executable)
    # A process of its own, since the system only tells the peak of all children so far.
    watcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "use = resource.getrusage(resource.RUSAGE_CHILDREN); "
        "print(use.ru_maxrss, use.ru_utime + use.ru_stime)"
    )
    with tempfile.TemporaryDirectory() as out:
        job = [shutil.which("mpirun", path=python.parent) or "mpirun", "-n", ranks, python]
        job += [script, *arguments, "--out", out]
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", watcher, *map(str, job)], capture_output=True, text=True
        )
        seconds = time.perf_counter() - start
        if done.returncode:
            sys.exit(done.stderr)
        summary = json.loads(Path(out, "summary.json").read_text())
        stl = sum(path.stat().st_size for path in Path(out).glob("part.stl"))
    kilobytes, processor_seconds = map(float, done.stdout.split()[-2:])
    return Run(seconds, summary, kilobytes * 1024 / 1e6, processor_seconds, stl / 1e6)


def orthotop(ranks: int, case: Path, overrides: Mapping[str, Any]) -> Run:
    settings = [f"--set={key}={json.dumps(value)}" for key, value in overrides.items()]
    return timed(ranks, ROOT / "run.py", case, "--quiet", *settings)


def in_turns(jobs: Mapping[str, Callable[[], Run]], rounds: int) -> dict[str, Run]:
    """Run the jobs in turn, so that all meet the same drift; print and return each one's median."""
    tries = [{name: job() for name, job in jobs.items()} for _ in range(rounds)]
    runs = {
        name: sorted((each[name] for each in tries), key=lambda run: run.seconds)[rounds // 2]
        for name in jobs
    }
    titles = ("", "Seconds", *PHASES, "MB", "Largest rank")
    print(f"| {' | '.join(titles)} |\n" + "|---" * len(titles) + "|")
    for name, run in runs.items():
        phases = [f"{run.summary['seconds'].get(phase, 0):.1f}" for phase in PHASES]
        cells = name, f"{run.seconds:.1f}", *phases, f"{run.memory:,.0f}", f"{run.largest_mb:,.0f}"
        print(f"| {' | '.join(cells)} |")
    print(flush=True)
    return runs
