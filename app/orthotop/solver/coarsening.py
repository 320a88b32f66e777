"""The coarse levels that the mesh itself offers to multigrid. Everything is collective.

Under quadratic elements lie linear ones, and under a box lie coarser lattices. Both hold every
rigid motion, and are much sparser than what GAMG would make in their place.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.routing import look_up
from orthotop.domain.domain import Domain
from orthotop.domain.spaces import Nodes

COARSEST = 1000
"""So many unknowns are solved directly, by every rank."""

STRETCH = 1.5
"""An axis whose spacing is more than this many times the finest waits for the others."""


class Level:
    """A coarse level, from which each node of the level above takes a weighted sum.

    Attributes:
        points: This rank's nodes of the level, in mm.
        parents: Global numbers on this level, for each of this rank's nodes on the one above.
        weights: Of the same shape. A parent whose weight is zero is ignored.
    """

    def __init__(
        self, points: Floats, parents: GlobalIndices, weights: Floats, comm: MPI.Comm
    ) -> None:
        self.points, self.parents, self.weights = points, parents, weights
        self.interpolation = _interpolation(parents, weights, len(points), comm)


def mesh_levels(nodes: Nodes) -> list[Level]:
    """Return the levels below that of `nodes`, the finest first. There may be none."""
    domain = nodes.domain
    levels = [_linear_level(nodes)] if domain.displacement_kind.degree == 2 else []
    if domain.origin.divisions:
        levels += _lattices(domain, levels[0].points if levels else nodes.points[: nodes.owned])
    return levels


def _linear_level(nodes: Nodes) -> Level:
    """Each node takes the mean of the vertices that it lies between."""
    domain = nodes.domain
    numbers = np.empty(len(nodes.points), dtype=np.int64)
    numbers[nodes.of_vertex] = domain.mesh.topology.index_map(0).local_to_global(
        domain.nodes.indices
    )
    parents = np.full((len(nodes.points), domain.kind.corners), -1)
    parents[nodes.of_vertex, 0] = numbers[nodes.of_vertex]
    for corners, middle in nodes.between_vertices():
        parents[middle, : corners.shape[1]] = numbers[corners]
    is_parent = parents[: nodes.owned] >= 0
    weights = is_parent / is_parent.sum(axis=1, keepdims=True)
    points = domain.nodes.points[: domain.nodes.owned]
    return Level(points, parents[: nodes.owned], weights, domain.comm)


def _lattices(domain: Domain, points: Floats) -> Iterator[Level]:
    """Leave out every other plane of a box, until it is small or only one brick thick."""
    planes = [
        np.linspace(low, high, count + 1)
        for low, high, count in zip(
            domain.lower, domain.upper, domain.origin.divisions or (), strict=True
        )
    ]
    while 3 * np.prod(counts := np.array([len(each) for each in planes])) > COARSEST:
        spacings = (domain.upper - domain.lower) / (counts - 1)
        is_fine = spacings <= STRETCH * spacings.min()
        if np.any(counts[is_fine] == 2):
            return
        planes = [_halved(p) if fine else p for p, fine in zip(planes, is_fine, strict=True)]
        level = _lattice_level(points, planes, domain.comm)
        points = level.points
        yield level


def _halved(planes: Floats) -> Floats:
    """Return about half of the planes, as evenly spaced as they can be."""
    even = np.linspace(planes[0], planes[-1], len(planes) // 2 + 1)
    nearest = np.interp(even, planes, np.arange(len(planes))).round().astype(int)
    return np.take(planes, np.unique(nearest))


def _lattice_level(points: Floats, planes: Sequence[Floats], comm: MPI.Comm) -> Level:
    """Interpolate trilinearly. A node of the lattice stays with the rank that has it above."""
    places = np.column_stack(
        [np.interp(x, p, np.arange(len(p))) for x, p in zip(points.T, planes, strict=True)]
    ).round(6)
    below, shares = np.divmod(places, 1)
    strides = np.cumprod([1, len(planes[0]), len(planes[1])])
    corners = np.array(list(itertools.product((0, 1), repeat=3)))
    keys = (below.astype(np.int64) @ strides)[:, None] + corners @ strides
    weights = np.where(corners, shares[:, None], 1 - shares[:, None]).prod(axis=2)

    stays = ~shares.any(axis=1)
    count = int(stays.sum())
    numbers = sum(comm.allgather(count)[: comm.rank]) + np.arange(count, dtype=float)
    wanted, where = np.unique(keys[weights > 0], return_inverse=True)
    parents = np.zeros_like(keys)
    parents[weights > 0] = look_up(wanted[:, None], keys[stays, :1], numbers, comm)[0][where]
    return Level(points[stays], parents, weights, comm)


def _interpolation(
    parents: GlobalIndices, weights: Floats, owned: int, comm: MPI.Comm
) -> PETSc.Mat:
    """Return a level's matrix for displacements. This rank has `owned` of the level's nodes."""
    order = parents.argsort(axis=1)
    parents = np.take_along_axis(parents, order, axis=1).repeat(3, axis=0)
    weights = np.take_along_axis(weights, order, axis=1).repeat(3, axis=0)
    columns = (3 * parents + (np.arange(len(parents)) % 3)[:, None])[weights > 0]
    starts = np.append(0, np.count_nonzero(weights, axis=1).cumsum())
    rows = starts.astype(PETSc.IntType), columns.astype(PETSc.IntType), weights[weights > 0]
    sizes = (len(parents), None), (3 * owned, None)
    return PETSc.Mat().createAIJ(sizes, bsize=3, csr=rows, comm=comm)
