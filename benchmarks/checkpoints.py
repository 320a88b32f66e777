"""What a checkpoint costs with each backend: [mpirun -n N] python benchmarks/checkpoints.py"""

import os
import shutil
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from mpi4py import MPI

import orthotop
from orthotop.base.parallel import on_root
from orthotop.base.stopwatch import Stopwatch
from orthotop.optimization.building import build_problem
from orthotop.results.checkpoint import adios
from orthotop.results.checkpoint.file import BACKEND_VARIABLE, Checkpoint, CheckpointFile

CASE = Path(__file__).resolve().parents[1] / "cases" / "torsion.yaml"
COMM = MPI.COMM_WORLD


def timed(action: Callable[[], object], repeats: int = 3) -> str:
    times = []
    for _ in range(repeats):
        COMM.Barrier()
        wall, processor = time.perf_counter(), time.process_time()
        action()
        times.append((time.perf_counter() - wall, time.process_time() - processor))
    return "{:.3f} s ({:.3f} s of processor)".format(*min(times))


def measure(divisions: int, out: Path) -> list[str]:
    case = orthotop.load_case(CASE, {"mesh.box.divisions": divisions})
    problem = build_problem(case, COMM, Stopwatch(), lambda _: None)
    values = np.random.default_rng(0).random((len(problem.space.start), 6))
    state = {"moduli": values, "frozen": (values < 0.2).astype(np.uint8)}
    checkpoint, lines = Checkpoint((1.0,), ("",), (), values, state), []
    for backend in ("hdf5", "adios2"):
        os.environ[BACKEND_VARIABLE] = backend
        file = CheckpointFile(out, problem)
        times = f"save {timed(partial(file.save, checkpoint))}, load {timed(file.load)}"
        size = sum(path.stat().st_size for path in out.rglob("*") if path.is_file())
        lines.append(
            f"{problem.domain.cell_count:,} cells, {backend}: {times}, {size / 1e6:.1f} MB"
        )
    return lines


if __name__ == "__main__":
    folder = Path(on_root(COMM, partial(tempfile.mkdtemp, dir=".")))
    report = [f"importing adios4dolfinx: {timed(partial(adios.why_unusable, COMM), repeats=1)}"]
    report += [line for divisions in (12, 40) for line in measure(divisions, folder)]
    COMM.Barrier()
    if COMM.rank == 0:
        shutil.rmtree(folder)
        print("\n".join(report))
