"""What a stored design holds: its fields, and all that an export needs beside them."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from dolfinx import fem

from orthotop.base.arrays import Mask
from orthotop.base.errors import silent, writing
from orthotop.base.parallel import agreed, largest
from orthotop.case.schema import loads_of
from orthotop.domain.selection import select
from orthotop.elasticity.rigid import ROUND_OFF
from orthotop.formats.stored.names import AXES, FORMAT_VERSION, of_load_case
from orthotop.optimization.problem import Problem
from orthotop.results import xdmf
from orthotop.results.equations import equation_datasets
from orthotop.results.hdf5 import Dataset, write_hdf5
from orthotop.results.masses import mass_datasets
from orthotop.results.numbering import OutputOrder


def write_design(
    path: Path, problem: Problem, fields: Mapping[str, fem.Function], material_use: float
) -> None:
    """Write the .xdmf file `path`, and the .h5 file beside it. Collective."""
    numbering = OutputOrder(problem.model.nodes)
    write_arrays(path, problem, numbering, numbering.fields(fields), material_use)


def write_arrays(
    path: Path,
    problem: Problem,
    numbering: OutputOrder,
    arrays: dict[str, Dataset],
    material_use: float,
) -> None:
    """As `write_design`, for fields that are datasets already."""
    hdf5, comm = path.with_suffix(".h5"), problem.domain.comm
    datasets = arrays | static_datasets(problem, numbering)
    datasets |= equation_datasets(problem.model, numbering) | mass_datasets(problem, numbering)
    added = {"material_use": material_use, "has_masses": True}
    write_hdf5(hdf5, datasets, attributes_of(problem) | added, comm)

    with agreed(comm), writing(path):
        if comm.rank == 0:
            xdmf.write_single(path, xdmf.elements_of(hdf5))


def static_datasets(problem: Problem, numbering: OutputOrder) -> dict[str, Dataset]:
    """Return the mesh, and the arrays on it that no iteration changes. Collective."""
    model = problem.model
    on_cells: dict[str, np.ndarray] = {"kept": problem.space.given.astype(np.int32)}
    if model.axes is not None:
        on_cells |= {name: model.axes[:, n] for n, name in enumerate(AXES)}
    on_nodes: dict[str, np.ndarray] = {
        "held": model.held.astype(np.int32),
        "loaded": _loaded(problem).astype(np.int32),
        **{of_load_case("force", n): forces for n, forces in enumerate(model.forces)},
    }
    return numbering.mesh() | numbering.on_cells(on_cells) | numbering.on_nodes(on_nodes)


def attributes_of(problem: Problem) -> dict[str, Any]:
    load_cases = [{"name": each.name, "weight": each.weight} for each in problem.model.loadings]
    return {
        "format_version": FORMAT_VERSION,
        "cell_type": problem.domain.displacement_kind.name,
        "max_moduli": problem.space.material.bounds.max,
        "load_cases": json.dumps(load_cases),
        "mesh_file": json.dumps(_fingerprint(problem.case.mesh.file)),
    }


def _fingerprint(name: str | None) -> dict[str, Any] | None:
    """Return the input mesh's path and size, by which an export avoids replacing it."""
    with suppress(OSError):
        return {"path": name, "bytes": Path(name).stat().st_size} if name else None
    return {"path": name, "bytes": None}


def _loaded(problem: Problem) -> Mask:
    """Return the nodes that loads or masses act on. Collective.

    The forces alone don't show them all: a moment has none on its axis, for one.
    """
    domain, case, nodes = problem.domain, problem.case, problem.model.nodes
    vertices = np.zeros(len(nodes.of_vertex), dtype=bool)
    for load in (load for _, load in loads_of(case) if not load.is_body_force):
        candidates = getattr(domain, load.kind)
        chosen = np.isin(candidates.indices, select(domain, load, (), silent).local)
        vertices[candidates.corners[chosen]] = True
    loaded = nodes.marked(nodes.of_vertex[vertices])
    if masses := problem.model.loadings[0].masses:
        loaded |= masses.carrying
    for loading in problem.model.loadings:
        sizes = np.abs(loading.forces).max(axis=1)
        loaded |= sizes > ROUND_OFF * largest(sizes, domain.comm)
    return loaded
