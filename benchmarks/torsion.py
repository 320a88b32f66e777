"""Time and memory of the whole process for the torsion case, on 2 ranks.

    python benchmarks/torsion.py

Run it on an idle machine. It exits with 1 if a figure misses its bar.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
MPIRUN = ("mpirun", "-n", "2", sys.executable)
REPEATS = 5
SECONDS_BAR, MEMORY_BAR_MB = 5.0, 1500.0


def timed(*command: object) -> float:
    start = time.perf_counter()
    subprocess.run([*MPIRUN, *map(str, command)], check=True, capture_output=True)
    return time.perf_counter() - start


def run_torsion(*options: str) -> tuple[float, dict[str, Any]]:
    with tempfile.TemporaryDirectory() as out:
        seconds = timed(ROOT / "run.py", ROOT / "cases" / "torsion.yaml", "--out", out, *options)
        return seconds, json.loads(Path(out, "summary.json").read_text())


def describe(seconds: float, summary: dict[str, Any]) -> str:
    phases = ", ".join(f"{k} {s:.1f}" for k, s in summary["seconds"].items() if k != "total")
    return (
        f"{summary['cells']:,} cells, {summary['iterations']} updates: {seconds:.1f} s "
        f"({phases}), {summary['peak_memory_mb']:.0f} MB"
    )


def main() -> int:
    run_torsion()  # compiles the forms
    imports = "from mpi4py import MPI; import dolfinx.fem.petsc"
    start_up = statistics.median(timed("-c", imports) for _ in range(REPEATS))
    runs = sorted((run_torsion() for _ in range(REPEATS)), key=lambda run: run[0])
    seconds, summary = runs[REPEATS // 2]
    print(describe(seconds, summary))
    print(f"  {seconds / start_up:.1f} times the start of MPI and DOLFINx alone ({start_up:.2f} s)")
    print(f"  {seconds / SECONDS_BAR:.2f} of the bar of {SECONDS_BAR:g} s", flush=True)

    large_seconds, large = run_torsion("--set", "mesh.box.divisions=40")
    memory = large["peak_memory_mb"]
    print(describe(large_seconds, large))
    print(f"  {memory / MEMORY_BAR_MB:.2f} of the bar of {MEMORY_BAR_MB:g} MB")
    return int(seconds >= SECONDS_BAR or memory >= MEMORY_BAR_MB)


if __name__ == "__main__":
    sys.exit(main())
