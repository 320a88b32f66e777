"""The figures of summary.json."""

import platform
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

import orthotop
from orthotop.base.stopwatch import Stopwatch
from orthotop.formats.stored.names import FORMAT_VERSION
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.optimization.space import DesignSpace
from orthotop.results.masses import mass_figures
from orthotop.results.reactions import load_case_figures
from orthotop.results.resource_use import resource_use

REALIZABLE = 1.001
"""A cell that needs more of the solid than this is stiffer than the solid itself."""


@dataclass(frozen=True)
class Cost:
    """How much material a design takes, as volume means."""

    material_use: float
    solid_needed: float
    unrealizable_volume: float


def cost_of(space: DesignSpace, state: State) -> Cost:
    """Return the cost of a design. Collective."""
    needed = np.where(space.is_other, 1, space.material.bounds.solid_needed(state.materials))
    unrealizable = (needed > REALIZABLE).astype(float)
    return Cost(space.use(state.design), space.mean(needed), space.mean(unrealizable))


def summarise(
    problem: Problem,
    state: State,
    cost: Cost,
    verified: float | None,
    stopwatch: Stopwatch,
    warnings: Sequence[str],
) -> dict[str, Any]:
    """Return the content of summary.json, the same on every rank. Collective."""
    comm = problem.domain.comm
    with stopwatch.phase("output"):
        is_cut = (
            problem.case.optimizer.method == "solid"
            and state.status != "interrupted"
            and state.iteration
        )
        load_cases = load_case_figures(
            problem.model, state.materials.density > 0.5 if is_cut else None
        )
    return {
        "format_version": FORMAT_VERSION,
        "status": state.status,
        "method": problem.case.optimizer.method,
        "cells": problem.domain.cell_count,
        "dofs": problem.dofs,
        "ranks": comm.size,
        "iterations": state.iteration,
        "compliance": state.history[-1],
        "history": list(state.history),
        **asdict(cost),
        "verified_compliance": verified,
        "load_cases": load_cases,
        "masses": mass_figures(problem.model),
        "part": None,
        **resource_use(stopwatch, comm),
        "versions": _versions(),
        "warnings": list(warnings),
    }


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
