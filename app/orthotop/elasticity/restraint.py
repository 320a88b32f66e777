"""Whether the supports keep every body of a part from moving freely."""

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.errors import EntryError, Warn
from orthotop.base.parallel import bounds_of, total
from orthotop.base.vectors import rigid_modes
from orthotop.domain.domain import TOLERANCE
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.rigid import describe_motions

MAX_BODIES = 1000
_MERGE = "if the bodies should be one, merge their nodes in the mesher"


def check_restraint(
    nodes: Nodes, held: Mask, bodies: GlobalIndices, count: int, warn: Warn
) -> None:
    """Refuse supports that leave a rigid motion free, and name that motion. Collective.

    A body is also held by the nodes that it shares with a body that can't move.

    Args:
        bodies: The body of each cell, out of `count`.
    """
    if count > MAX_BODIES:
        raise EntryError(f"the mesh falls into {count:,} bodies; {_MERGE}", "mesh", "file")
    members = _Members(nodes, bodies, count)
    fixed, holding = np.zeros(count, dtype=bool), held
    while not fixed.all():
        grams, centers = members.grams(holding)
        strengths, motions = np.linalg.eigh(grams)
        free = strengths <= TOLERANCE**2 * strengths[:, -1:]
        if np.array_equal(fixed, ~free.any(axis=1)):
            body = int(np.argmin(fixed))
            raise _refusal(
                members, body, grams[body], motions[body][:, free[body]].T, centers[body]
            )
        fixed = ~free.any(axis=1)
        holding = held | members.nodes_of(fixed)[:, None]
    if count > 1:
        warn(f"The mesh has {count} bodies that share no face, and there is no contact; {_MERGE}.")


class _Members:
    """Which nodes belong to which body. A node on a hinge belongs to several."""

    def __init__(self, nodes: Nodes, bodies: GlobalIndices, count: int) -> None:
        self.nodes, self.count = nodes, count
        if count == 1:
            pairs = np.arange(len(nodes.points))
        else:
            pairs = np.unique(nodes.space.dofmap.list.astype(np.int64) * count + bodies[:, None])
        self._nodes, self._bodies = np.divmod(pairs, count)
        self._weights = 1 / nodes.summed(np.ones((len(nodes.points), 1)))[self._nodes, 0]

    def grams(self, held: Mask) -> tuple[Floats, Floats]:
        """Return how each body's held components feel its six rigid motions, and their centre."""
        touched = held[self._nodes].any(axis=1)
        nodes, bodies, weights = (a[touched] for a in (self._nodes, self._bodies, self._weights))
        points = self.nodes.points[nodes]
        sums = self._by_body(
            bodies, weights[:, None] * np.column_stack([points, np.ones(len(nodes))])
        )
        centers = sums[:, :3] / np.where(sums[:, 3:] > 0, sums[:, 3:], 1)
        modes = rigid_modes((points - centers[bodies]) / self.nodes.domain.diagonal) * held[nodes]
        return self._by_body(bodies, np.einsum("p,apx,bpx->pab", weights, modes, modes)), centers

    def nodes_of(self, bodies: Mask) -> Mask:
        return self.nodes.marked(self._nodes[bodies[self._bodies]])

    def extent(self, body: int) -> str:
        points = self.nodes.points[self._nodes[self._bodies == body]]
        return self.nodes.domain.format_extent(*bounds_of(points, self.nodes.comm))

    def _by_body(self, bodies: GlobalIndices, values: Floats) -> Floats:
        sums = np.zeros((self.count, *values.shape[1:]))
        np.add.at(sums, bodies, values)
        return total(sums, self.nodes.comm)


def _refusal(
    members: _Members, body: int, gram: Floats, free: Floats, center: Floats
) -> EntryError:
    # Supports hold components along x, y and z, so a free translation is along one of them.
    motions = describe_motions(free, np.diag(gram)[:3] == 0, center, members.nodes.domain.diagonal)
    if members.count == 1:
        return EntryError(
            f"the part is free to {motions}; hold more nodes or components", "supports"
        )
    name = f"the body from {members.extent(body)}, one of {members.count} in the mesh"
    fault = f"{name}, is free to {motions}" if gram.any() else f"no support touches {name}"
    return EntryError(f"{fault}; hold it, or {_MERGE}", "supports")
