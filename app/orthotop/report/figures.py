"""The data that the report shows of a design, reduced on each rank and collected on rank 0."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from dolfinx import fem
from mpi4py import MPI

from orthotop.base.arrays import Floats, LocalIndices
from orthotop.base.guarded import GuardedComm
from orthotop.domain.spaces import Nodes
from orthotop.material.hooke import MODULI
from orthotop.material.poisson import PAIRS
from orthotop.optimization.problem import Problem
from orthotop.report import wording
from orthotop.report.conditions import LoadMarks, load_marks, support_symbols
from orthotop.report.preview_mesh import (
    MAX_CELLS,
    MAX_POINTS,
    MAX_TRIANGLES,
    PreviewMesh,
    whole_mesh,
)
from orthotop.report.resampling import LocalMesh, in_bricks

CELL_FIELDS = (*MODULI, "energy_density", "von_mises", "density")
BINS = 25
FEWEST_LOAD_CASES, MOST_LOAD_CASES = 6, 24  # that are drawn: on a large mesh, and on a small one


@dataclass(frozen=True)
class Figures:
    """A design, as small as a page needs it.

    Attributes:
        preview: Its cells have the `CELL_FIELDS`, and then 1 if they are kept. Its points have 1 if
            they are held, and for each of `load_cases` a displacement, and 1 if they are loaded.
        ranges: The least and the largest value of each field, in the mesh's own cells.
        histograms: For each modulus and Poisson ratio, `BINS` shares of the volume between `ends`.
        largest: The upper bounds of the moduli, in MPa.
        is_bulky: Whether the part fills most of its box, so that only a cut shows its design.
        about: What the part is, as pairs of a name and a text.
    """

    preview: PreviewMesh
    supports: Floats
    load_cases: list[LoadMarks]
    ranges: dict[str, list[float]]
    histograms: dict[str, dict[str, Any]]
    largest: Floats
    is_bulky: bool
    is_displaced: bool
    about: list[tuple[str, str]]


def figures_of(
    problem: Problem, fields: Mapping[str, fem.Function], ranks: GuardedComm
) -> Figures | None:
    """Return the figures on rank 0, and None elsewhere. Collective."""
    model, nodes, largest = problem.model, problem.model.nodes, problem.space.material.bounds.max
    solid = np.ones(len(problem.space.volumes))  # for a method that has no density
    columns = {
        name: _cell_values(fields[name]) if name in fields else solid for name in CELL_FIELDS
    }
    ratios = _poisson_ratios(fields, columns)
    ranges = {name: _range(values, ranks) for name, values in (columns | ratios).items()}
    ends = {name: (0.0, float(most)) for name, most in zip(MODULI, largest, strict=True)}
    for three in (list(ratios)[::2], list(ratios)[1::2]):  # each three share a chart
        found = [end for name in three for end in ranges[name]]
        ends |= dict.fromkeys(three, (min(0, *found), max(0.5, *found)))
    histograms = {
        name: _histogram((columns | ratios)[name], problem.space.volumes, ends[name], ranks)
        for name in ends
    }

    room = FEWEST_LOAD_CASES * MAX_POINTS // (2 * nodes.count)
    shown = model.loadings[: np.clip(room, FEWEST_LOAD_CASES, MOST_LOAD_CASES)]
    load_cases = [load_marks(nodes, loading, ranks) for loading in shown]
    at_nodes = [nodes.points, model.held.any(axis=1)]
    for marks, u in zip(load_cases, model.displacements, strict=False):
        at_nodes += [u.x.array.reshape(-1, 3), marks.is_loaded]
    values = np.column_stack([*columns.values(), problem.space.kept])
    own = PreviewMesh(np.column_stack(at_nodes), nodes.space.dofmap.list, values)
    supports, preview = support_symbols(nodes, model.held, ranks), _preview(problem, own, ranks)
    box = np.prod(problem.domain.upper - problem.domain.lower)
    is_bulky = bool(ranks.reduced(problem.space.volumes.sum()) > box / 2)
    if preview is None:
        return None
    del load_cases[FEWEST_LOAD_CASES * MAX_POINTS // len(preview.points) :]
    about = list(wording.about_the_space(problem))
    return Figures(
        preview,
        supports,
        load_cases,
        ranges,
        histograms,
        largest,
        is_bulky,
        model.is_displaced,
        about,
    )


def _cell_values(field: fem.Function) -> Floats:
    return np.asarray(field.x.array[field.function_space.dofmap.list[:, 0]])


def _poisson_ratios(
    fields: Mapping[str, fem.Function], columns: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Return all six: nu_ji / E_j = nu_ij / E_i."""
    ratios = {}
    for i, j in np.add(PAIRS, 1):
        ratios[f"nu{i}{j}"] = _cell_values(fields[f"nu{i}{j}"])
        ratios[f"nu{j}{i}"] = ratios[f"nu{i}{j}"] * columns[f"E{j}"] / columns[f"E{i}"]
    return ratios


def _range(values: Floats, ranks: GuardedComm) -> list[float]:
    low, minus_high = ranks.reduced(
        [values.min(initial=np.inf), -values.max(initial=-np.inf)], MPI.MIN
    )
    return [float(low), float(-minus_high)]


def _histogram(
    values: Floats, volumes: Floats, ends: tuple[float, float], ranks: GuardedComm
) -> dict[str, Any]:
    # The nudge keeps a uniform field that lies on the edge of a bin from being split by round-off.
    places = (values - ends[0]) * (BINS / (ends[1] - ends[0])) + 1e-9
    shares = ranks.reduced(np.bincount(np.clip(places, 0, BINS - 1).astype(int), volumes, BINS))
    return {"ends": ends, "shares": (shares / shares.sum()).tolist()}


def _preview(problem: Problem, own: PreviewMesh, ranks: GuardedComm) -> PreviewMesh | None:
    nodes, domain = problem.model.nodes, problem.domain
    triangles, cells = _boundary(nodes, ranks)
    room = min(MAX_CELLS / domain.cell_count, MAX_TRIANGLES / float(ranks.reduced(len(triangles))))
    if room >= 1:
        in_eighths = domain.kind.degree == 2 and room >= 8
        return whole_mesh(own, domain.displacement_kind, nodes.numbers, in_eighths, ranks)
    corners = PreviewMesh(own.points, own.cells[:, : domain.kind.corners], own.values)
    body = LocalMesh(corners, problem.space.volumes, triangles, cells)
    return in_bricks(body, domain.lower, domain.upper, ranks)


def _boundary(nodes: Nodes, ranks: GuardedComm) -> tuple[LocalIndices, LocalIndices]:
    """Return the nodes and the cell of each triangle of the boundary."""
    domain = nodes.domain
    ranks.roll_call()
    surface = domain.surface
    corners, (cells, _) = nodes.of_vertex[surface.corners], domain.facet_sides(surface.indices)
    if corners.shape[1] == 3:
        return corners, cells
    return np.vstack([corners[:, :3], corners[:, 1:]]), np.tile(cells, 2)
