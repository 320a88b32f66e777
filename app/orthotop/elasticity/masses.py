"""Point masses: things that a part carries, which have inertia but no stiffness.

A mass m moves as B u. Row i of B is the nodal forces of a unit force along axis i at its place, as
its face or its joint takes that. By virtual work its weight is Bᵀ m a, and its mass matrix Bᵀ m B
(static condensation of a massless coupling; Guyan 1965). Everything is collective.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.domain.node_set import NodeSet
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.body_forces import BodyForce


@dataclass(frozen=True)
class MassGroup:
    """The masses of one entry of the case, or one set of a deck. Every rank has it whole.

    The matrices have a column for each component of the mesh: 3 × a node's number + an axis.

    Attributes:
        amounts, places: In t and mm, shapes (masses,) and (masses, 3).
        motion: B, with three rows for each mass.
        inertia: The group's tensor of rotary inertia in t·mm², if it has one.
        turning: The three rows that give the rotation which that tensor resists.
        is_of_deck: If so, the deck's steps have its weight among their forces already.
    """

    name: str
    amounts: Floats
    places: Floats
    motion: sparse.csr_array
    inertia: Floats | None = None
    turning: sparse.csr_array | None = None
    is_of_deck: bool = False

    @property
    def center(self) -> Floats:
        weights = self.amounts if self.amounts.any() else None
        return np.asarray(np.average(self.places, axis=0, weights=weights))

    @property
    def numbers(self) -> GlobalIndices:
        """Those of the nodes that carry it."""
        rows = [self.motion] if self.turning is None else [self.motion, self.turning]
        return np.unique(np.concatenate([each.indices for each in rows]).astype(np.int64) // 3)

    def factors(self) -> Iterator[sparse.csr_array]:
        """Yield the rows of its mass matrix's factor, in threes."""
        yield sparse.csr_array(sparse.diags_array(np.sqrt(self.amounts).repeat(3)) @ self.motion)
        if self.inertia is not None:
            moments, axes = np.linalg.eigh(self.inertia)
            yield sparse.csr_array((axes * np.sqrt(moments.clip(0))).T) @ self.turning

    def weight(self, force: BodyForce) -> Floats:
        """Return the forces in N on all components of the mesh."""
        accelerations = force.at_origin + self.places @ force.gradient.T
        forces = (self.amounts[:, None] * accelerations).ravel() @ self.motion
        if self.inertia is not None and self.turning is not None:
            # Euler's moment -ω × J ω, since the gradient is ω² - ω ωᵀ.
            forces += np.cross(force.gradient, self.inertia).sum(axis=0) @ self.turning
        return np.asarray(forces)


@dataclass(frozen=True, eq=False)
class PointMasses:
    """All that a mesh carries. Their mass matrix is M = Fᵀ F, in t. It is false if empty."""

    nodes: Nodes
    groups: Sequence[MassGroup] = field(default_factory=tuple)

    def __bool__(self) -> bool:
        return bool(self.groups)

    @cached_property
    def factor(self) -> sparse.csr_array:
        """F, of shape (rows, 3 × all ranks' nodes), the same on every rank.

        Each row is a set of nodal forces. Another discretisation that takes it over as it does
        any load, as the nodal array g, has the mass matrix Σ g gᵀ.
        """
        rows = [each for group in self.groups for each in group.factors()]
        return sparse.csr_array(sparse.vstack([sparse.csr_array((0, 3 * self.nodes.count)), *rows]))

    @cached_property
    def members(self) -> NodeSet:
        """The nodes that carry them."""
        return NodeSet(self.nodes, self.factor.indices.astype(np.int64) // 3)

    @cached_property
    def carrying(self) -> Mask:
        """Which of this rank's nodes carry them. A quadratic facet's corners may carry nothing."""
        is_member = np.isin(self.nodes.numbers, self.members.numbers)
        ends = [pairs[is_member[middle]].ravel() for pairs, middle in self.nodes.between_vertices()]
        return self.nodes.marked(np.concatenate([self.members.local, *ends]))

    def apply(self, u: Floats) -> Floats:
        """Return M u, for a nodal array."""
        moves = self._on_members @ self.members.whole(u).ravel()
        return self.members.nodal(moves @ self._on_members)

    def weight(self, body: Sequence[BodyForce]) -> Floats:
        """Return the nodal forces in N of accelerations and rotations."""
        parts = (group.weight(force) for group in self.groups for force in body)
        return sum(parts, np.zeros(3 * self.nodes.count)).reshape(-1, 3)[self.nodes.numbers]

    def of_the_case(self) -> Self:
        """Return them without the deck's."""
        return type(self)(self.nodes, [each for each in self.groups if not each.is_of_deck])

    @cached_property
    def _on_members(self) -> sparse.csr_array:
        return self.factor[:, (3 * self.members.numbers[:, None] + np.arange(3)).ravel()]
