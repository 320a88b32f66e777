"""Straight tetrahedra and their boundary, with tags that outlast the splitting of edges."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask, distinct, row_labels
from orthotop.geometry.meshes.tetrahedra import boundary_of, volumes_of
from orthotop.geometry.triangles import components, edge_keys, paired_sides, sides

SIDES = np.array([(0, 1), (1, 2), (2, 0)])


@dataclass(frozen=True)
class TaggedMesh:
    """Cells that are the right way out, and the triangles of their boundary, facing outwards."""

    points: Floats
    cells: GlobalIndices
    cell_tags: GlobalIndices
    skin: GlobalIndices
    skin_tags: GlobalIndices

    @cached_property
    def edges(self) -> GlobalIndices:
        return edges_of(self.cells)

    @cached_property
    def volumes(self) -> Floats:
        return volumes_of(self.points[self.cells])

    @cached_property
    def point_volumes(self) -> Floats:
        return self.lumped(self.volumes)

    def lumped(self, amounts: Floats) -> Floats:
        """Share out an amount in each cell equally among its points."""
        return np.bincount(self.cells.ravel(), amounts.repeat(4) / 4, len(self.points)).astype(
            float
        )

    def nonmanifold_points(self) -> Mask:
        """Return at which points the boundary touches itself, as where cells share just an edge."""
        ends = sides(self.skin)
        _, edge, uses = np.unique(edge_keys(ends), return_inverse=True, return_counts=True)
        # Side n starts at corner n. Corners that meet across a manifold edge belong to one fan.
        pairs = np.column_stack(paired_sides(self.skin))
        across = (pairs - pairs % 3 + (pairs + 1) % 3)[:, ::-1]
        fans = components(len(ends), pairs.ravel(), across.ravel())
        hubs = ends[np.unique(fans, return_index=True)[1], 0]
        touching = np.bincount(hubs, minlength=len(self.points)) > 1
        touching[ends[uses[edge] > 2]] = True
        return touching

    def split(self, edges: GlobalIndices, places: Floats) -> Self:
        """Put a new point on each of some edges. The new points come last, in that order."""
        cells, parents = split_edges(self.cells, edges, self.points)
        skin, faces = split_edges(self.skin, edges, self.points)
        points = np.vstack([self.points, places])
        return type(self)(points, cells, self.cell_tags[parents], skin, self.skin_tags[faces])

    def halved(self, edges: GlobalIndices) -> Self:
        return self.split(edges, self.points[edges].mean(axis=1))

    def only(self, chosen: Mask, tag: int) -> Self:
        """Return some of the cells. The faces that this lays bare get the tag."""
        cells = self.cells[chosen]
        skin = boundary_of(cells)
        known = matches(skin, self.skin)
        tags = np.where(known < 0, tag, self.skin_tags[known])
        return type(self)(self.points, cells, self.cell_tags[chosen], skin, tags).compacted()

    def compacted(self) -> Self:
        """Return the mesh without the points that no cell uses."""
        used, cells = np.unique(self.cells, return_inverse=True)
        skin = np.searchsorted(used, self.skin)
        return replace(self, points=self.points[used], cells=cells, skin=skin)

    def moved_to(self, points: Floats) -> Self:
        return replace(self, points=points)

    def pieces(self, chosen: Mask) -> GlobalIndices:
        """Return a label for each point, which chosen ones that hang together share; else -1."""
        labels = components(len(self.points), *self.edges[chosen[self.edges].all(axis=1)].T)
        return np.where(chosen, labels, -1)


def edges_of(elements: GlobalIndices) -> GlobalIndices:
    """Return each edge of some triangles or tetrahedra once, in the order of `edge_keys`."""
    return np.column_stack(np.divmod(distinct(edge_keys(elements[:, _pairs(elements)])), 1 << 32))


def lengths_of(ends: Floats) -> Floats:
    """Return the lengths of edges, from an array of shape (edges, 2, 3)."""
    return np.asarray(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1))


def least_at_points(ends: GlobalIndices, values: Floats, count: int) -> Floats:
    """Return the least value of the elements at each point, or infinity."""
    least = np.full(count, np.inf)
    np.minimum.at(least, ends.ravel(), values.repeat(ends.shape[1]))
    return least


def matches(wanted: GlobalIndices, known: GlobalIndices) -> GlobalIndices:
    """Return which known row has the same points as each wanted one, or -1."""
    labels = row_labels(np.sort(np.vstack([wanted, known]), axis=1))
    index = np.full(len(labels), -1)
    index[labels[len(wanted) :]] = np.arange(len(known))
    return index[labels[: len(wanted)]]


def neighbours_of(skin: GlobalIndices) -> tuple[GlobalIndices, GlobalIndices]:
    """Return the edges of a closed surface, and the two sides at each: 3 × triangle + side."""
    sides = skin[:, SIDES].reshape(-1, 2)
    pairs = np.argsort(edge_keys(sides), kind="stable").reshape(-1, 2)
    return sides[pairs[:, 0]], pairs


def split_edges(
    elements: GlobalIndices, edges: GlobalIndices, points: Floats
) -> tuple[GlobalIndices, GlobalIndices]:
    """Return triangles or tetrahedra with new points on some edges, and the parent of each.

    Every element is halved at its longest such edge first, so that neighbours agree on their
    common face. The new points are numbered after the old ones.
    """
    parents = np.arange(len(elements))
    if not len(edges):
        return elements, parents
    keys, pairs = edge_keys(edges), _pairs(elements)
    by_key, by_length = np.argsort(keys), np.argsort(lengths_of(points[edges]), kind="stable")
    keys, ranks = keys[by_key], np.argsort(by_length)[by_key]
    is_end = np.zeros(len(points) + len(edges), dtype=bool)
    is_end[edges] = True
    done = []
    while len(elements):
        near = np.flatnonzero(is_end[elements].sum(axis=1) > 1)
        own = edge_keys(elements[near][:, pairs])
        at = np.searchsorted(keys, own).clip(max=len(keys) - 1)
        rank = np.full((len(elements), len(pairs)), -1)
        rank[near] = np.where(keys[at] == own, ranks[at], -1)
        best = rank.max(axis=1)
        is_whole = best < 0
        done.append((elements[is_whole], parents[is_whole]))
        ends, new = pairs[rank[~is_whole].argmax(axis=1)], len(points) + by_length[best[~is_whole]]
        elements, parents = np.tile(elements[~is_whole], (2, 1)), np.tile(parents[~is_whole], 2)
        elements[np.arange(len(elements)), ends.T.ravel()] = np.tile(new, 2)
    return np.vstack([rows for rows, _ in done]), np.concatenate([rows for _, rows in done])


def _pairs(elements: GlobalIndices) -> GlobalIndices:
    return np.array(list(itertools.combinations(range(elements.shape[1]), 2)))
