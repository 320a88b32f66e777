"""Cutting the design space at the level that meets the budget, so that one piece is left."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.errors import Tick
from orthotop.geometry.level_set import LevelSet
from orthotop.geometry.meshes.projection import FREE
from orthotop.geometry.meshes.tagged import TaggedMesh, lengths_of
from orthotop.part.conditions.selections import Marker
from orthotop.part.errors import PartError
from orthotop.part.rules.level_set import ManufacturableField
from orthotop.part.solid.restraint import supports_to_reach
from orthotop.part.solid.space import KEPT_MARGIN, CuttingSpace

LEVELS = 0.02, 1.1
"""Below the first, the void's own noise would show. At the second, only what must stay is left."""

NECK = 0.03
"""Pieces count as joined only where the field is this far above the level all the way."""

BUBBLE = 0.003
"""A closed cavity below this share of the part's volume is filled."""

CLEARANCE = 0.1
"""The least share of an edge between a cut and its ends."""

_SAMPLES, _ROUNDS = 100_000, 4


@dataclass(frozen=True)
class Cut:
    """The part as the cut leaves it, with slivers.

    Attributes:
        field: Zero on the free surface.
        struts: How many were added, to join what the design left apart.
    """

    mesh: TaggedMesh
    field: LevelSet
    struts: int


def cut(
    space: CuttingSpace,
    design: LevelSet | ManufacturableField,
    volume: float,
    thickness: float,
    tick: Tick,
) -> Cut:
    """Return the part of a volume in mm³, or as near to it as the kept regions allow."""
    domain, required, margins = space.domain, space.required, space.margins
    mesh = domain.mesh
    samples = _samples(mesh)
    share, struts = min(volume / mesh.volumes.sum(), 1), 0
    counted = np.ones(len(samples), dtype=bool)
    for last in np.arange(_ROUNDS) == _ROUNDS - 1:
        tick()
        field = _at_share(design, required, margins, samples[counted], share * len(samples))
        mesh = _resolving(domain.mesh, field)
        heights = field(mesh.points)
        heights[mesh.nonmanifold_points()] = -NECK
        anchors = _anchors(mesh, heights, required, domain.markers)
        paths = [] if last else _paths(mesh, heights, anchors)
        pieces = mesh.pieces(heights > 0)
        is_loose = (pieces >= 0) & ~np.isin(pieces, pieces[anchors])
        was_counted, counted = counted, np.ones(len(samples), dtype=bool)
        if is_loose.any():
            inside = field(samples) > 0
            nearest = KDTree(mesh.points[heights > 0]).query(samples[inside])[1]
            counted[inside] = ~is_loose[heights > 0][nearest]
        if not paths and abs(int(counted.sum() - was_counted.sum())) < 0.002 * share * len(samples):
            break
        for path in paths:
            around = 0.3 * thickness * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
            required = np.vstack([required, (path[:, None] + around).reshape(-1, 3)])
        margins = np.append(margins, np.full(len(required) - len(margins), 2 * KEPT_MARGIN))
        struts += len(paths)
    heights[is_loose] = -1
    heights[_bubbles(mesh, heights, BUBBLE * share * mesh.volumes.sum())] = 1
    return Cut(_inside(mesh, heights), field, struts)


def _samples(mesh: TaggedMesh) -> Floats:
    """Return points that each stand for an equal volume."""
    sums = mesh.volumes.cumsum()
    cells = np.searchsorted(sums, (np.arange(_SAMPLES) + 0.5) / _SAMPLES * sums[-1])
    weights = np.random.default_rng(0).dirichlet(np.ones(4), _SAMPLES)
    return np.asarray(np.einsum("ij,ijk->ik", weights, mesh.points[mesh.cells[cells]]))


def _at_share(
    design: LevelSet | ManufacturableField,
    required: Floats,
    margins: Floats,
    samples: Floats,
    count: float,
) -> LevelSet:
    """Return the field that holds the required points, and `count` of the samples."""
    if count > 0.995 * len(samples):
        return design.above(-1)
    heights = design(samples)
    low = max(LEVELS[0], float(np.quantile(heights, 1 - count / len(samples))))
    high, level = LEVELS[1], low
    # The bumps and the rules only add material, so this first level is too low if anything.
    for _ in range(10):
        field = design.holding(level, required, margins)
        heights = field(samples)
        excess = np.count_nonzero(heights > 0) / count - 1
        if abs(excess) < 0.003 or (excess < 0 and level == LEVELS[0]):
            break
        low, high = (level, high) if excess > 0 else (low, level)
        level += 1.3 * float(np.quantile(heights, 1 - count / len(samples)))
        level = level if low < level < high else (low + high) / 2
    return field


def _resolving(mesh: TaggedMesh, field: LevelSet) -> TaggedMesh:
    """Halve edges near the surface until the field is nearly linear along them."""
    heights, first = field(mesh.points), 0
    for _ in range(4):
        edges = mesh.edges[mesh.edges[:, 1] >= first]
        ends, middles = heights[edges], field(mesh.points[edges].mean(axis=1))
        lengths = lengths_of(mesh.points[edges]) / field.step
        crosses = (ends > 0).any(axis=1) != (ends > 0).all(axis=1)
        is_missed = ~crosses & ((middles > 0) != (ends[:, 0] > 0))
        is_bent = crosses & (np.abs(middles - ends.mean(axis=1)) > 0.07)
        is_long = (np.abs(ends).min(axis=1) < 0.3) & (lengths > 4)
        if not (wanted := ((is_missed | is_bent) & (lengths > 1)) | is_long).any():
            break
        first, mesh, heights = (
            len(heights),
            mesh.halved(edges[wanted]),
            np.append(heights, middles[wanted]),
        )
    return mesh


def _anchors(
    mesh: TaggedMesh, heights: Floats, required: Floats, markers: Sequence[Marker]
) -> GlobalIndices:
    """Return a point in each piece that must stay, and on each support that it needs."""
    pieces = mesh.pieces(heights > NECK)
    inside = np.flatnonzero(pieces >= 0)
    if not len(inside):
        raise PartError("nothing is left of the design at this budget")
    volumes = np.bincount(pieces[inside], mesh.point_volumes[inside])
    inside = inside[np.argsort(-volumes[pieces[inside]], kind="stable")]
    bodies = mesh.pieces(np.ones(len(pieces), dtype=bool))
    largest = inside[np.sort(np.unique(bodies[inside], return_index=True)[1])]
    near = KDTree(mesh.points).query(required)[1]
    anchors = np.append(largest, near[pieces[near] >= 0])
    anchors = anchors[np.sort(np.unique(pieces[anchors], return_index=True)[1])]
    supports = supports_to_reach(mesh, markers, np.isin(pieces, pieces[anchors]), heights)
    anchors = np.append(anchors, list(supports))
    return np.asarray(anchors, dtype=np.int64)


def _paths(mesh: TaggedMesh, heights: Floats, anchors: GlobalIndices) -> list[Floats]:
    """Return the points along the ways that join the anchors through the least void."""
    edges, paths = mesh.edges, list[Floats]()
    lack = np.maximum(2 * NECK - heights, 0)
    costs = lengths_of(mesh.points[edges]) * (1e-3 + lack[edges].mean(axis=1))
    graph = sparse.csr_array((costs, edges.T), shape=(len(heights),) * 2)
    joined, rest = list(anchors[:1]), list(anchors[1:])
    while rest:
        ways, before, _ = dijkstra(graph, False, joined, True, min_only=True)
        path = [rest.pop(int(ways[rest].argmin()))]
        while before[path[-1]] >= 0:
            path.append(before[path[-1]])
        joined += path
        steps = np.column_stack([path[:-1], path[1:]]).astype(np.int64)
        if len(ends := mesh.points[steps[(lack[steps] > NECK).any(axis=1)]]):
            paths.append(np.vstack([ends[:, 0], ends.mean(axis=1), ends[:, 1]]))
    return paths


def _bubbles(mesh: TaggedMesh, heights: Floats, least: float) -> Mask:
    """Return the points in small closed cavities, and in pits that only dent a face."""
    hollows = mesh.pieces(heights <= 0)
    volumes = np.bincount(hollows + 1, mesh.point_volumes)
    depths = np.zeros(len(volumes))
    np.minimum.at(depths, hollows + 1, heights)
    is_open = np.isin(np.arange(len(volumes)), hollows[mesh.skin] + 1)
    is_bubble = (volumes < least) & (~is_open | (depths > -NECK))
    return np.asarray(is_bubble[hollows + 1] & (hollows >= 0))


def _inside(mesh: TaggedMesh, heights: Floats) -> TaggedMesh:
    """Return the cells where a field is positive. No old point is on the cut, so that is closed."""
    is_inside = heights > 0
    edges = mesh.edges[is_inside[mesh.edges].sum(axis=1) == 1]
    gaps = np.abs(heights) + 1e-12
    np.maximum.at(gaps, edges.ravel(), CLEARANCE * gaps[edges[:, ::-1]].ravel())
    weights = gaps[edges[:, ::-1]] / gaps[edges].sum(axis=1, keepdims=True)
    near = is_inside[mesh.cells].any(axis=1)
    mesh = replace(mesh, cells=mesh.cells[near], cell_tags=mesh.cell_tags[near])
    mesh = mesh.split(edges, np.einsum("ij,ijk->ik", weights, mesh.points[edges]))
    is_inside = np.append(is_inside, np.zeros(len(edges), dtype=bool))
    return mesh.only(is_inside[mesh.cells].any(axis=1), FREE)
