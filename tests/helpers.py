"""Cases, commands and formulas that several test modules share."""

import copy
import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
from mpi4py import MPI

from orthotop.base.stopwatch import Stopwatch
from orthotop.case.methods import METHODS
from orthotop.optimization.building import build_problem
from rank_pool import run_in_pool

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT / "cases"
ON_RANKS = ROOT / "tests" / "on_ranks"
POOLED = [ROOT / "run.py", *(ON_RANKS / f"{verb}_many.py" for verb in ("run", "analyse", "refuse"))]
"""These patch nothing, so on two or three ranks they share an `mpirun` with other tests, unless
they are given a folder or an environment of their own."""
MODULI = ("E1", "E2", "E3", "G12", "G13", "G23")
HEURISTICS = [name for name, kind in METHODS.items() if not kind.budgeted]
SIZE = (60, 20, 30)
FACTORED = {"solver.petsc_options.pc_type": "redundant"}
"""For tests on ranks that aren't about the solver. Each rank factorises the whole matrix, whereas
multigrid on a tiny mesh spends its time waiting for messages."""


def plane(axis, position):
    return {"plane": {"point": [position * (axis == name) for name in "xyz"], "normal": axis}}


def point(*position):
    return {"sphere": {"center": list(position), "radius": 0}}


CANTILEVER = {
    "mesh": {"box": {"size": list(SIZE), "divisions": [6, 2, 3]}},
    "material": {"E": {"start": 2e5, "min": 5e4, "max": 5e5}, "poisson": {"nu": 0.3}},
    "supports": [{"surface": plane("x", 0)}],
    "loads": [{"surface": plane("x", 60), "force": [0, 200, -1000]}],
}
ROLLERS = [{"surface": plane(axis, 0), "displacement": {axis: 0}} for axis in "xyz"]


def cantilever(**sections):
    """Return the cantilever with whole sections replaced."""
    return copy.deepcopy(CANTILEVER | sections)


def set_up(case):
    """Return the problem of a case, and the warnings that it gave."""
    warnings = []
    return build_problem(case, MPI.COMM_WORLD, Stopwatch(), warnings.append), warnings


def start_of(problem, factors=1.0):
    """Return the materials of the starting design, with its variables scaled."""
    return problem.space.materials(problem.space.start * factors)


def launch(ranks, *arguments, cwd=ROOT, env=None, python=sys.executable, timeout=300):
    """Run Python on real MPI ranks, or without a launcher for `ranks=None`."""
    if ranks in (2, 3) and arguments[0] in POOLED and (cwd, env) == (ROOT, None):
        return run_in_pool(ranks, arguments, timeout)
    mpirun = [] if ranks is None else [Path(python).with_name("mpirun"), "-n", str(ranks)]
    if isinstance(arguments[0], Path) and arguments[0].parent == ON_RANKS:
        arguments = ON_RANKS / "start.py", *arguments
    return subprocess.run(
        [*mpirun, python, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
    )


def refusals(paths, folder):
    """Run each case file on two ranks, and return for each name what `assert_refused` takes."""
    done = launch(2, ON_RANKS / "refuse_many.py", folder / "out", *paths.values())
    assert done.returncode == 0, done.stderr
    outcomes = json.loads(done.stdout)
    return {name: (path, outcomes[str(path)]) for name, path in paths.items()}


def assert_refused(outcome, words):
    path, ((status, message), other_rank) = outcome
    assert (status, other_rank) == (2, [2, ""])
    assert message.startswith(f"error: {path}")
    assert message.count("\n") == 1
    for word in words:
        assert word in message


def command(ranks, *arguments, **options):
    return launch(ranks, ROOT / "run.py", *arguments, **options)


def run_many(ranks, jobs, folder):
    """Run {name: (case file, overrides, *flags)} in one MPI job, and return the summaries.

    The flags are "verify", and "summary only", which saves writing the other files.
    """
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "jobs.json").write_text(json.dumps(jobs, default=str))
    done = launch(ranks, ON_RANKS / "run_many.py", folder)
    assert done.returncode == 0, done.stderr
    return {name: summary_of(folder / name) for name in jobs}


def energies_of(deck):
    """Run a deck in CalculiX as it is, and return the strain energy of each step."""
    done = subprocess.run(["ccx", deck.stem], cwd=deck.parent, capture_output=True, text=True)
    assert "Job finished" in done.stdout, done.stdout
    # It says this of every mass element.
    said = re.sub(
        r"\*WARNING.*no elastic constants\s+were assigned to material MASS", "", done.stdout
    )
    assert not re.search(r"\*(ERROR|WARNING)", said), said
    totals = re.findall(r"total internal energy.*\s+(\S+)", deck.with_suffix(".dat").read_text())
    return list(map(float, totals))


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def history_of(path):
    with path.open(newline="") as file:
        return [{key: float(text) for key, text in row.items()} for row in csv.DictReader(file)]


def stored(folder, name="design"):
    """Return every array of design.h5, or of part.h5, by its short name."""
    with h5py.File(folder / f"{name}.h5") as file:
        return {key: data[()] for group in file.values() for key, data in group.items()}


def moduli_of(result):
    return np.column_stack([result.fields[name].x.array for name in MODULI])


def compliance_matrix(moduli, rule, nu):
    """Return S from its definition. `nu` is one number or three; for 'sum' it is kappa."""
    matrix = np.diag(1 / np.asarray(moduli, dtype=float))
    for (i, j), value in zip([(0, 1), (0, 2), (1, 2)], np.broadcast_to(nu, 3), strict=True):
        pair = moduli[i], moduli[j]
        divisor = {"fixed": pair[0], "sum": sum(pair), "major": max(pair)}[rule]
        matrix[i, j] = matrix[j, i] = -value / divisor
    return matrix


def voigt(gradient):
    """Return the engineering strains of a displacement gradient."""
    g = np.asarray(gradient)
    return np.array([*np.diag(g), g[0, 1] + g[1, 0], g[0, 2] + g[2, 0], g[1, 2] + g[2, 1]])
