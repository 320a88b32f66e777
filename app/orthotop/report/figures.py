"""All that the page shows of a design, reduced on each rank and collected on rank 0."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from dolfinx import fem
from mpi4py import MPI

from orthotop.arrays import Floats, LocalIndices
from orthotop.elasticity.spaces import Nodes
from orthotop.material.hooke import MODULI
from orthotop.material.poisson import PAIRS
from orthotop.problem import Problem
from orthotop.report import words
from orthotop.report.bricks import Body, in_bricks
from orthotop.report.conditions import LoadMarks, load_marks, support_symbols
from orthotop.report.sketch import MAX_CELLS, MAX_POINTS, MAX_TRIANGLES, Sketch, whole_mesh
from orthotop.report.team import Team

CELL_FIELDS = (*MODULI, "energy_density", "von_mises")
BINS = 25
FEWEST_LOAD_CASES, MOST_LOAD_CASES = 6, 24  # that are drawn: on the largest sketch, and on a small


@dataclass(frozen=True)
class Figures:
    """A design, as small as a page needs it.

    Attributes:
        sketch: Its cells have the `CELL_FIELDS`, and then 1 if they are kept. Its points have 1 if
            they are held, and for each of `load_cases` a displacement, and 1 if they are loaded.
        ranges: The least and the largest value of each field, in the mesh's own cells.
        histograms: For each modulus and Poisson ratio, `BINS` shares of the volume between `ends`.
        largest: The upper bounds of the moduli, in MPa.
        is_bulky: Whether the part fills most of its box, so that only a cut shows its design.
        about: What the part is, as pairs of a name and a text.
    """

    sketch: Sketch
    supports: Floats
    load_cases: list[LoadMarks]
    ranges: dict[str, list[float]]
    histograms: dict[str, dict[str, Any]]
    largest: Floats
    is_bulky: bool
    is_displaced: bool
    about: list[tuple[str, str]]


def figures_of(problem: Problem, fields: Mapping[str, fem.Function], team: Team) -> Figures | None:
    """Return the figures on rank 0, and None elsewhere. Collective."""
    model, nodes, largest = problem.model, problem.model.nodes, problem.space.palette.max
    columns = {name: _cell_values(fields[name]) for name in CELL_FIELDS}
    ratios = _poisson_ratios(fields, columns)
    ranges = {name: _range(values, team) for name, values in (columns | ratios).items()}
    ends = {name: (0.0, float(most)) for name, most in zip(MODULI, largest, strict=True)}
    for three in (list(ratios)[::2], list(ratios)[1::2]):  # each three share a chart
        found = [end for name in three for end in ranges[name]]
        ends |= dict.fromkeys(three, (min(0, *found), max(0.5, *found)))
    histograms = {
        name: _histogram((columns | ratios)[name], problem.space.volumes, ends[name], team)
        for name in ends
    }

    room = FEWEST_LOAD_CASES * MAX_POINTS // (2 * nodes.count)
    shown = model.loadings[: np.clip(room, FEWEST_LOAD_CASES, MOST_LOAD_CASES)]
    load_cases = [load_marks(nodes, model.held, loading, team) for loading in shown]
    at_nodes = [nodes.points, model.held.any(axis=1)]
    for marks, u in zip(load_cases, model.displacements, strict=False):
        at_nodes += [u.x.array.reshape(-1, 3), marks.is_loaded]
    values = np.column_stack([*columns.values(), problem.space.kept])
    own = Sketch(np.column_stack(at_nodes), nodes.space.dofmap.list, values)
    supports, sketch = support_symbols(nodes, model.held, team), _sketch(problem, own, team)
    box = np.prod(problem.part.upper - problem.part.lower)
    is_bulky = bool(team.reduced(problem.space.volumes.sum()) > box / 2)
    if sketch is None:
        return None
    del load_cases[FEWEST_LOAD_CASES * MAX_POINTS // len(sketch.points) :]
    about = list(words.about_the_part(problem))
    return Figures(
        sketch,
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


def _range(values: Floats, team: Team) -> list[float]:
    low, minus_high = team.reduced(
        [values.min(initial=np.inf), -values.max(initial=-np.inf)], MPI.MIN
    )
    return [float(low), float(-minus_high)]


def _histogram(
    values: Floats, volumes: Floats, ends: tuple[float, float], team: Team
) -> dict[str, Any]:
    # The nudge keeps a uniform field that lies on the edge of a bin from being split by round-off.
    places = (values - ends[0]) * (BINS / (ends[1] - ends[0])) + 1e-9
    shares = team.reduced(np.bincount(np.clip(places, 0, BINS - 1).astype(int), volumes, BINS))
    return {"ends": ends, "shares": (shares / shares.sum()).tolist()}


def _sketch(problem: Problem, own: Sketch, team: Team) -> Sketch | None:
    nodes, part = problem.model.nodes, problem.part
    triangles, cells = _boundary(nodes, team)
    room = min(MAX_CELLS / part.cell_count, MAX_TRIANGLES / float(team.reduced(len(triangles))))
    if room >= 1:
        local = np.arange(len(nodes.points), dtype=np.int32)
        numbers = nodes.space.dofmap.index_map.local_to_global(local)
        in_eighths = part.kind.degree == 2 and room >= 8
        return whole_mesh(own, part.displacement_kind, numbers, in_eighths, team)
    corners = Sketch(own.points, own.cells[:, : part.kind.corners], own.values)
    body = Body(corners, problem.space.volumes, triangles, cells)
    return in_bricks(body, part.lower, part.upper, team)


def _boundary(nodes: Nodes, team: Team) -> tuple[LocalIndices, LocalIndices]:
    """Return the nodes and the cell of each triangle of the boundary."""
    part = nodes.part
    team.roll_call()
    surface = part.surface
    corners, (cells, _) = nodes.of_vertex[surface.corners], part.facet_sides(surface.indices)
    if corners.shape[1] == 3:
        return corners, cells
    return np.vstack([corners[:, :3], corners[:, 1:]]), np.tile(cells, 2)
