"""Linear equations between displacements, in mm and rad. They are the same on every rank.

An unknown is 6 × a node's number + a component. Components 3 to 5 are rotations. Those, and every
component of a node whose number is `nodes.count` or more, are outside the mesh: they have no
stiffness of their own, and take whatever values the equations need.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import numpy.typing as npt

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.parallel import total
from orthotop.base.vectors import rigid_modes
from orthotop.domain.spaces import Nodes

_NEGLIGIBLE_INERTIA = 1e-12  # of the largest inertia


@dataclass(frozen=True)
class Equations:
    """For each of `values`, the sum of weight × unknown over the terms of that row equals it."""

    rows: GlobalIndices
    unknowns: GlobalIndices
    weights: Floats
    values: Floats

    @classmethod
    def of(
        cls, unknowns: npt.ArrayLike, weights: npt.ArrayLike, values: npt.ArrayLike = 0.0
    ) -> Self:
        """Return an equation for each row of two arrays that broadcast to (equations, terms)."""
        unknowns, weights = np.broadcast_arrays(
            np.asarray(unknowns, np.int64), np.asarray(weights, float)
        )
        terms = weights != 0
        sums = np.broadcast_to(np.asarray(values, float), len(weights))
        return cls(np.nonzero(terms)[0], unknowns[terms], weights[terms], sums)

    def __len__(self) -> int:
        return len(self.values)

    def has_terms_of(self, other: "Equations") -> bool:
        """Return whether the two differ in their values at most."""
        return len(self) == len(other) and all(
            np.array_equal(getattr(self, name), getattr(other, name))
            for name in ("rows", "unknowns", "weights")
        )


NO_EQUATIONS = Equations.of(np.zeros((0, 1)), 1.0)


def joined(parts: Iterable[Equations]) -> Equations:
    """Return all these equations, one after the other."""
    parts = [NO_EQUATIONS, *parts]
    firsts = np.cumsum([0, *map(len, parts[:-1])])
    return Equations(
        np.concatenate([part.rows + first for part, first in zip(parts, firsts, strict=True)]),
        np.concatenate([part.unknowns for part in parts]),
        np.concatenate([part.weights for part in parts]),
        np.concatenate([part.values for part in parts]),
    )


def unknowns_of(numbers: npt.ArrayLike, components: Sequence[int] = (0, 1, 2)) -> GlobalIndices:
    """Return these components of each node, along a new last axis."""
    return 6 * np.asarray(numbers, np.int64)[..., None] + np.asarray(components, np.int64)


def node_numbers(nodes: Nodes, indices: npt.ArrayLike) -> GlobalIndices:
    """Return the numbers of points of the mesh file, which every rank names alike. Collective.

    A point that belongs to no cell gets a number outside the mesh.
    """
    wanted, where = np.unique(np.asarray(indices, np.int64), return_inverse=True)
    known = nodes.domain.mesh.geometry.input_global_indices
    at_points = nodes.domain.at_points(nodes.space.dofmap.list)
    is_own = np.isin(known, wanted) & (at_points < nodes.owned)
    found = np.zeros(len(wanted))
    found[np.searchsorted(wanted, known[is_own])] = nodes.numbers[at_points[is_own]] + 1
    numbers = total(found, nodes.comm).astype(np.int64) - 1
    return np.where(numbers < 0, nodes.count + wanted, numbers)[where].reshape(np.shape(indices))


def rigid_body(
    numbers: GlobalIndices,
    points: Floats,
    translation: npt.ArrayLike,
    rotation: npt.ArrayLike,
    center: npt.ArrayLike,
    directions: npt.ArrayLike | None = None,
) -> Equations:
    """Return a rigid body (RBE2): u = translation + rotation × (p - center) for some nodes.

    Args:
        translation, rotation: Three unknowns each.
        directions: Along which the nodes follow, shape (k, 3) or (nodes, k, 3). Default: all.
    """
    along = np.eye(3) if directions is None else np.asarray(directions, float)
    along = np.broadcast_to(along, (len(numbers), *along.shape[-2:]))
    levers = np.cross((points - np.asarray(center))[:, None], along)
    weights = np.concatenate([along, -along, -levers], axis=2)
    unknowns = np.hstack(
        [unknowns_of(numbers), np.tile(np.append(translation, rotation), (len(numbers), 1))]
    )
    return Equations.of(unknowns.repeat(along.shape[1], axis=0), weights.reshape(-1, 9))


def distributing(
    numbers: GlobalIndices,
    points: Floats,
    shares: Floats,
    translation: npt.ArrayLike,
    rotation: npt.ArrayLike,
    center: npt.ArrayLike,
    components: Sequence[int] = range(6),
) -> Equations:
    """Return a distributing coupling (RBE3): the reference moves as the nodes' least-squares fit.

    What the nodes leave open, such as the rotation of a row of them about itself, stays free.

    Args:
        shares: The weights in the sum of squares, shape (nodes,) or (nodes, 3).
        components: Those of the translation and the rotation that follow.
    """
    from scipy.linalg import null_space  # slow to load

    middle = points.mean(axis=0)
    size = float(np.abs(points - middle).max()) or 1.0
    modes = rigid_modes((points - middle) / size).reshape(6, -1)
    weighted = modes * np.broadcast_to(shares.reshape(len(points), -1), points.shape).ravel()
    inertias, axes = np.linalg.eigh(weighted @ modes.T)
    is_determined = np.abs(inertias) > _NEGLIGIBLE_INERTIA * np.abs(inertias).max()
    to_middle = np.diag([1.0] * 3 + [size] * 3)
    to_middle[:3, 3:] = np.cross(np.eye(3), middle - np.asarray(center)).T
    modal = axes[:, is_determined].T
    rows = np.hstack([modal @ to_middle, -modal @ weighted / inertias[is_determined, None]])
    if others := [n for n in range(6) if n not in components]:
        rows = null_space(rows[:, others].T, rcond=1e-9).T @ rows
        rows[:, others] = 0
    return Equations.of(
        np.concatenate([np.append(translation, rotation), unknowns_of(numbers).ravel()]), rows
    )


def straight_edges(
    nodes: Nodes, numbers: GlobalIndices, directions: Floats | None = None
) -> Equations:
    """Keep each node that order 2 adds between two of these vertices in their middle. Collective.

    Args:
        directions: One for each vertex, shape (vertices, 3), if only that component is to follow.
    """
    if nodes.domain.displacement_kind == nodes.domain.kind:
        return NO_EQUATIONS
    is_member = np.isin(nodes.numbers, numbers)
    own = [
        nodes.numbers[np.column_stack([middle, ends])[is_member[ends].all(axis=1)]]
        for ends, middle in nodes.between_vertices()
    ]
    edges = np.concatenate(nodes.comm.allgather(np.concatenate(own)))
    edges = edges[np.unique(edges[:, 0], return_index=True)[1]]
    if directions is None:
        return Equations.of(unknowns_of(edges).transpose(0, 2, 1).reshape(-1, 3), (1, -0.5, -0.5))
    order = np.argsort(numbers)
    first, second = directions[order[np.searchsorted(numbers, edges[:, 1:].T, sorter=order)]]
    along = first + second * np.where(np.sum(first * second, axis=1) < 0, -1, 1)[:, None]
    weights = np.hstack([along, -along / 2, -along / 2]) / 2
    return Equations.of(unknowns_of(edges).reshape(-1, 9), weights)
