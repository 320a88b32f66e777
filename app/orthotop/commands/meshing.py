"""A stored part of walls as a mesh for another program. Its check had only a grid of cubes."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from mpi4py import MPI

from orthotop.base.environment import check_dolfinx
from orthotop.base.errors import EntryError, InputError, OrthotopError, Warn, silent
from orthotop.base.interruption import Interruption
from orthotop.base.stopwatch import Stopwatch
from orthotop.base.warning_log import WarningLog
from orthotop.case.files import load_case
from orthotop.elasticity.loading import build_loadings
from orthotop.formats.stored.design import StoredDesign, read_design
from orthotop.formats.stored.names import PART_MESH, PART_SURFACE, PART_VIEW
from orthotop.formats.surface import read_part
from orthotop.material.models.walls import Walls
from orthotop.optimization.building import build_problem
from orthotop.part.errors import PartError, explaining_failures
from orthotop.part.job import Job
from orthotop.part.kinds import Solution, SolvedMesh
from orthotop.part.walls.from_moduli import solid_of
from orthotop.results.part import write_checked_mesh


def meshed_part(
    folder: Path, is_for_deck: bool, say: Callable[[str], None], warn: Warn
) -> StoredDesign:
    """Return part.stl as quadratic tetrahedra under the stored case, unsolved. Not collective.

    A deck takes the supports' values from the displacements, so only for one are those kept.

    Raises:
        InputError: The case or its mesh file is gone.
        PartError: The part can't be meshed, or can't take the case.
    """
    check_dolfinx()
    warn = WarningLog(warn)
    comm, surface = MPI.COMM_SELF, read_part(folder / PART_SURFACE)
    try:
        design = build_problem(load_case(folder / "case.yaml"), comm, Stopwatch(), silent)
    except (InputError, EntryError) as error:
        raise InputError(f"a part of walls is meshed from its case, but: {error}") from None
    try:
        with explaining_failures():
            from orthotop.part.solid.solving import solid_problem
            from orthotop.part.walls.meshing import body_fitted_host  # needs the [cad] extra

            host = body_fitted_host(
                design, surface, Job(comm, Interruption(Stopwatch()), say, warn)
            )
            loadings = build_loadings(host.nodes, host.case, warn)
            problem, materials = solid_problem(Walls(solid_of(design)), host, loadings, warn)
    except OrthotopError as error:
        raise PartError(f"the part in {folder} has no mesh: {error}; export .stl or .3mf") from None
    finally:
        design.destroy()
    problem.model.forces = [each.all_forces() for each in loadings]
    no_stress, nowhere = np.zeros((host.nodes.count, 6)), np.zeros(host.nodes.count, dtype=bool)
    moves = (each.prescribed + each.rigid for each in loadings)
    solutions = [Solution(u, no_stress, 0.0, nowhere, nowhere) for u in moves]
    with tempfile.TemporaryDirectory() as name:
        write_checked_mesh(Path(name, PART_VIEW), SolvedMesh(problem, materials, solutions))
        problem.destroy()
        stored = read_design(Path(name), PART_MESH)
    unsolved = ("von_mises",) if is_for_deck else ("von_mises", "displacement")
    given = {key: rows for key, rows in stored.point_data.items() if not key.startswith(unsolved)}
    return replace(stored, point_data=given)
