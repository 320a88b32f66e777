"""The displacements that supports prescribe."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from dolfinx import fem

from orthotop.base.arrays import Floats, LocalIndices, Mask, format_point
from orthotop.base.errors import EntryError, Warn
from orthotop.base.parallel import agreed
from orthotop.case.conditions import Support
from orthotop.case.values import AXES
from orthotop.domain.selection import Selection, select
from orthotop.domain.spaces import Nodes


@dataclass(frozen=True)
class Constraints:
    """Which components of each node are held, and at what displacement in mm.

    Both are nodal arrays of shape (nodes, 3). `values` is zero where nothing is held.
    """

    held: Mask
    values: Floats


def constrain(nodes: Nodes, supports: Sequence[Support], warn: Warn) -> Constraints:
    """Return what all supports hold, and refuse two that disagree. Collective."""
    values = np.full_like(nodes.points, np.nan)  # NaN where free
    by_nodes = values.copy()
    for index, support in enumerate(supports):
        selection = select(nodes.domain, support, ("supports", index), warn)
        held = _held_nodes(nodes, selection)
        for axis, value in support.displacement.components().items():
            _check_agreement(nodes, held[np.abs(values[held, axis] - value) > 0], axis, index)
            values[held, axis] = value
            if selection.kind == "nodes":
                by_nodes[held, axis] = value
    values = np.where(np.isnan(values), between_held_vertices(nodes, by_nodes), values)
    return Constraints(~np.isnan(values), np.nan_to_num(values))


def holders_of(nodes: Nodes, supports: Sequence[Support]) -> Floats:
    """Return the index of the first support that holds each component, or NaN. Collective."""
    holders = np.full_like(nodes.points, np.nan)
    by_nodes = holders.copy()
    for index, support in reversed(list(enumerate(supports))):
        selection = select(nodes.domain, support, ("supports", index), lambda _: None)
        held = np.ix_(_held_nodes(nodes, selection), list(support.displacement.components()))
        holders[held] = index
        if selection.kind == "nodes":
            by_nodes[held] = index
    for corners, middle in nodes.between_vertices():
        holders[middle] = np.fmin(holders[middle], by_nodes[corners].max(axis=1))
    return holders


def _held_nodes(nodes: Nodes, selection: Selection) -> LocalIndices:
    if selection.kind == "nodes":
        return nodes.of_vertex[selection.local]
    own = fem.locate_dofs_topological(nodes.space, 2, selection.local, remote=False)
    # A rank may share a node of a facet that it doesn't have.
    return np.flatnonzero(nodes.marked(own)).astype(np.int32)


def _check_agreement(nodes: Nodes, conflicts: LocalIndices, axis: int, index: int) -> None:
    with agreed(nodes.comm):
        if len(conflicts):
            point = format_point(nodes.points[conflicts[0]], nodes.domain.diagonal)
            raise EntryError(
                f"an earlier support holds {AXES[axis]} at another value, at {point} mm; "
                "take the shared nodes out of one region with 'all' and 'not'",
                "supports",
                index,
            )


def between_held_vertices(nodes: Nodes, values: Floats) -> Floats:
    """Give each mid-side node the mean of its corners, in a nodal array that is NaN where free."""
    filled = values.copy()
    for corners, middle in nodes.between_vertices():
        filled[middle] = values[corners].mean(axis=1)
    return filled
