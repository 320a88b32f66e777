"""The figures of summary.json."""

import platform
import re
import resource
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

import orthotop
from orthotop.arrays import Floats
from orthotop.loop import State
from orthotop.methods.base import DesignSpace
from orthotop.methods.statistics import weighted_mean
from orthotop.problem import Problem
from orthotop.results import FORMAT_VERSION
from orthotop.results.reactions import load_case_figures
from orthotop.stopwatch import Stopwatch

REALIZABLE = 1.001
"""A cell that needs more of the solid than this is stiffer than the solid itself."""


@dataclass(frozen=True)
class Cost:
    """How much material a design takes, as volume means."""

    material_use: float
    solid_needed: float
    unrealizable_volume: float


def cost_of(space: DesignSpace, moduli: Floats) -> Cost:
    """Return the cost of a design. Collective."""
    needed = space.palette.solid_needed(moduli)
    columns = space.palette.use(moduli), needed, (needed > REALIZABLE).astype(float)
    return Cost(*(float(weighted_mean(column, space.volumes, space.comm)) for column in columns))


def summarise(
    problem: Problem,
    state: State,
    cost: Cost,
    verified: float | None,
    stopwatch: Stopwatch,
    warnings: list[str],
) -> dict[str, Any]:
    """Return the content of summary.json, the same on every rank. Collective."""
    comm = problem.part.comm
    with stopwatch.phase("output"):
        load_cases = load_case_figures(problem)
    return {
        "format_version": FORMAT_VERSION,
        "status": state.status,
        "method": problem.case.optimizer.method,
        "cells": problem.part.cell_count,
        "dofs": problem.dofs,
        "ranks": comm.size,
        "iterations": state.iteration,
        "compliance": state.history[-1],
        "history": list(state.history),
        **asdict(cost),
        "verified_compliance": verified,
        "load_cases": load_cases,
        "seconds": comm.bcast({key: round(time, 4) for key, time in stopwatch.seconds().items()}),
        "peak_memory_mb": round(comm.allreduce(_peak_bytes()) / 1e6, 1),
        "versions": _versions(),
        "warnings": list(warnings),
    }


def _peak_bytes() -> int:
    """Return this process's peak resident memory."""
    # On Linux, getrusage also counts the memory of whichever program started this one.
    status = Path("/proc/self/status")
    if status.exists() and (peak := re.search(r"VmHWM:\s*(\d+) kB", status.read_text())):
        return int(peak[1]) * 1024
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def _versions() -> dict[str, str]:
    vendor, mpi_version = MPI.get_vendor()
    return {
        "orthotop": orthotop.__version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": f"{vendor} {'.'.join(map(str, mpi_version))}",
    }
