"""A user's program, written against the Python interface and the options of commit ad8518e.

It must keep running as it stands: python program.py CASE FOLDER
"""

import json
import logging
import subprocess
import sys
from pathlib import Path

from mpi4py import MPI

import orthotop
from orthotop import Case, InputError, OrthotopError, Result, SolverError, load_case, optimize

path, out = map(Path, sys.argv[1:])
logged = []
handler = logging.Handler()
handler.emit = lambda record: logged.append(record.getMessage())
logging.getLogger("orthotop").addHandler(handler)

case = load_case(path=path, overrides={"optimizer.max_iterations": 2})
assert isinstance(case, Case) and isinstance(orthotop.__version__, str)
result = optimize(case=case, out=out / "python", comm=MPI.COMM_SELF, verify=True)
assert isinstance(result, Result)
assert logged == [f"warning: {text}" for text in result.warnings] != []

summary = json.loads((out / "python" / "summary.json").read_text())
for key in (
    *("format_version", "status", "method", "cells", "dofs", "ranks", "iterations", "compliance"),
    *("history", "material_use", "solid_needed", "unrealizable_volume", "verified_compliance"),
    *("load_cases", "seconds", "peak_memory_mb", "versions", "warnings"),
):
    assert getattr(result, key) == summary[key], key
assert {"total", "setup", "assembly", "solve", "update", "verification", "output", "report"} <= set(
    result.seconds
)
assert {"orthotop", "python", "numpy", "dolfinx", "petsc", "mpi"} <= set(result.versions)
down = result.load_cases[0]
assert {"name", "weight", "compliance", "max_displacement", "imbalance"} <= set(down)
assert {"force", "moment"} <= set(down["load"])
assert down["reactions"][0]["support"] == "supports.0"
assert {"center", "force", "moment"} <= set(down["reactions"][0])
for name in (
    *("E1", "E2", "E3", "G12", "G13", "G23", "nu12", "nu13", "nu23", "H1", "H2", "H3"),
    *("H12", "H13", "H23", "energy_density", "von_mises", "relative_stiffness"),
):
    assert len(result.fields[name].x.array) == result.cells
assert result.G13 is result.fields["G13"]
assert len(result.displacement.x.array) == len(result.displacement_2.x.array) == result.dofs

assert optimize(load_case(str(path), ["optimizer.max_iterations=0"])).iterations == 0
for error, overrides in (
    (InputError, {"optimizer.k": 0}),
    (SolverError, {"solver.petsc_options.ksp_max_it": 1}),
):
    try:
        optimize(load_case(path, overrides), None, MPI.COMM_SELF)
    except error as raised:
        assert isinstance(raised, OrthotopError)
    else:
        raise AssertionError(f"no {error.__name__}")


def status_of(*words):
    return subprocess.run([sys.executable, "-m", "orthotop", *map(str, words)]).returncode


short = "--set", "optimizer.max_iterations=2", "--quiet"
batch = "--resume", "--checkpoint-every", 0, "--time-limit"
assert status_of(path, "--out", out / "run", *short, *batch, 0) == 75
assert (
    status_of(path, "--out", out / "run", *short, *batch, 1e6, "--verify", "--save-every", 1) == 0
)
assert status_of("export", out / "run", out / "shape.3mf", "--threshold", 0.3, "--quiet") == 0
assert status_of("check", path, "--out", out / "check", *short) == 0
methods = "--methods", "direct,simp", "--no-verify"
assert status_of("compare", path, "--out", out / "compared", *methods, *short, *batch, 1e6) == 0
assert status_of(path, "--set", "optimizer.k=0") == 2
assert status_of("--version") == 0
for name in ("run/series/design.xdmf", "check/check.png", "compared/simp/history.csv"):
    assert (out / name).is_file(), name
print(json.dumps(result.history))
