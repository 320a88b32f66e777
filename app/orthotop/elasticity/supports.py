"""The displacements that supports prescribe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, LocalIndices, Mask, format_point
from orthotop.base.errors import Entry, EntryError, Warn, dotted
from orthotop.base.parallel import agreed
from orthotop.base.vectors import unit
from orthotop.case.conditions import Support
from orthotop.case.values import AXES
from orthotop.domain.node_set import NodeSet
from orthotop.domain.selection import nodes_acted_on, select, selected_nodes
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.equation_matrix import EquationMatrix
from orthotop.elasticity.equations import NO_EQUATIONS, Equations, joined, unknowns_of
from orthotop.elasticity.loads import mean_motion
from orthotop.elasticity.sliding import SlidingSupports

DECK_SUPPORTS = "the deck's *BOUNDARY"


@dataclass(frozen=True)
class HeldMean:
    """A pivot or a link: d · ∫ u dA = 0 for each of its directions d, so its region may turn.

    Attributes:
        region: Which nodes it acts on.
        center: The region's centroid in mm, about which its reaction has no moment.
    """

    region: Mask
    directions: Floats
    center: Floats
    equations: Equations

    @classmethod
    def of(cls, nodes: Nodes, support: Support, entry: Entry, warn: Warn) -> Self:
        """Collective."""
        motion, center = mean_motion(nodes, support, None, entry, warn)
        columns = np.unique(motion.indices).astype(np.int64)
        directions = unit(support.mean_directions)
        weights = directions @ motion[:, columns].toarray()
        region = nodes_acted_on(nodes, select(nodes.domain, support, entry, warn))
        return cls(
            region, directions, center, Equations.of(columns // 3 * 6 + columns % 3, weights)
        )


@dataclass(frozen=True, eq=False)
class Supports:
    """All that constrains a load case. The arrays are nodal, of shape (nodes, 3).

    Attributes:
        held: The components that are held, along x, y and z.
        values: Their displacements in mm, and zero elsewhere.
        equations: What else is held, by the name of its support.
        holders: The index in `names` of the first support that holds each component.
        joints: The equations within the part, which all load cases share.
        means: The pivots and links among `equations`.
    """

    held: Mask
    values: Floats
    equations: Mapping[str, Equations] = field(default_factory=dict)
    names: Sequence[str] = (DECK_SUPPORTS,)
    holders: LocalIndices | int = 0
    entry: Entry = ("supports",)
    joints: Equations = NO_EQUATIONS
    means: Mapping[str, HeldMean] = field(default_factory=dict)

    @property
    def all_equations(self) -> Equations:
        """The joints, and then the supports' equations."""
        return joined([self.joints, *self.equations.values()])

    def held_among(self, members: NodeSet) -> Equations:
        """Return an equation for each held component of these nodes. Collective."""
        is_held = members.whole(self.held) > 0
        unknowns = unknowns_of(members.numbers)[is_held]
        return Equations.of(unknowns[:, None], 1.0, members.whole(self.values)[is_held])

    def holds_like(self, other: "Supports", nodes: Nodes) -> bool:
        """Return whether the two differ in their values at most. Collective."""
        return self is other or (
            not nodes.comm.allreduce(int(np.any(self.held != other.held)))
            and self.all_equations.has_terms_of(other.all_equations)
        )

    def touched(self, nodes: Nodes, name: str | None = None) -> Mask:
        """Return the components that one support or any constrains, even through a joint."""
        parts = [each for key, each in self.equations.items() if name in (key, None)]
        held = self.held if name is None else self.share_of(name)
        if not parts:
            return held
        for mean in (each for key, each in self.means.items() if name in (key, None)):
            held = held | np.outer(mean.region, mean.directions.any(axis=0))
        unknowns = joined(parts).unknowns
        outside = unknowns[(unknowns >= 6 * nodes.count) | (unknowns % 6 >= 3)]
        rows = self.joints.rows[np.isin(self.joints.unknowns, outside)]
        unknowns = np.append(unknowns, self.joints.unknowns[np.isin(self.joints.rows, rows)])
        reach = EquationMatrix(nodes, Equations.of(unknowns[None], 1.0))
        return held | (reach.members.nodal(reach.matrix.toarray()[0, : reach.count]) > 0)

    def share_of(self, name: str) -> Mask:
        """Return the held components whose reactions count as this support's."""
        return self.held & (self.holders == (self.names.index(name) if name in self.names else -1))


def constrain(
    nodes: Nodes, supports: Sequence[Support], warn: Warn, entry: Entry = ("supports",)
) -> Supports:
    """Return what a list of supports holds, and refuse two that disagree. Collective."""
    values = np.full_like(nodes.points, np.nan)  # NaN where free
    holders = values.copy()
    by_nodes, holders_by_nodes = values.copy(), values.copy()
    names = [each.name or dotted((*entry, n)) for n, each in enumerate(supports)]
    slides, equations, means = SlidingSupports(nodes), {}, {}
    for index, support in enumerate(supports):
        where = (*entry, index)
        if support.is_spread:
            means[names[index]] = mean = HeldMean.of(nodes, support, where, warn)
            equations[names[index]] = mean.equations
            continue
        selection = select(nodes.domain, support, where, warn)
        if support.displacement is None:
            wanted, equations[names[index]] = slides.add(selection, where, warn)
        else:
            components = support.displacement.components()
            row = [components.get(axis, np.nan) for axis in range(3)]
            wanted = np.where(selected_nodes(nodes, selection)[:, None], row, np.nan)
        _check_agreement(nodes, np.argwhere(np.abs(values - wanted) > 0), where)
        own = np.where(np.isnan(wanted), np.nan, index)
        values, holders = np.fmin(values, wanted), np.fmin(holders, own)
        if selection.kind == "nodes":
            by_nodes, holders_by_nodes = np.fmin(by_nodes, wanted), np.fmin(holders_by_nodes, own)
    values = np.where(np.isnan(values), between_held_vertices(nodes, by_nodes), values)
    for corners, middle in nodes.between_vertices():
        holders[middle] = np.fmin(holders[middle], holders_by_nodes[corners].max(axis=1))
    return Supports(
        ~np.isnan(values),
        np.nan_to_num(values) if (np.abs(values) > 0).any() else np.broadcast_to(0.0, values.shape),
        {name: each for name, each in equations.items() if len(each)},
        names,
        np.nan_to_num(holders, nan=-1).astype(np.int32),
        entry,
        means=means,
    )


def _check_agreement(nodes: Nodes, conflicts: LocalIndices | GlobalIndices, entry: Entry) -> None:
    with agreed(nodes.comm):
        for node, axis in conflicts[:1]:
            point = format_point(nodes.points[node], nodes.domain.diagonal)
            raise EntryError(
                f"an earlier support holds {AXES[axis]} at another value, at {point} mm; "
                "take the shared nodes out of one region with 'all' and 'not'",
                *entry,
            )


def between_held_vertices(nodes: Nodes, values: Floats) -> Floats:
    """Give each mid-side node the mean of its corners, in a nodal array that is NaN where free."""
    filled = values.copy()
    for corners, middle in nodes.between_vertices():
        filled[middle] = values[corners].mean(axis=1)
    return filled
