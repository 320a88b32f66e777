"""Whether the supports and the joints keep every body of a part from moving freely."""

import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.errors import Entry, EntryError, Warn
from orthotop.base.parallel import bounds_of, total
from orthotop.base.vectors import rigid_modes
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.constraints import Constraints
from orthotop.elasticity.rigid import describe_motions
from orthotop.geometry.shapes import TOLERANCE
from orthotop.geometry.triangles import components
from orthotop.solver.mpc import MultiPointConstraints

MAX_BODIES = 1000
_FREE_SHARE = 1e-8  # a body's share in a free motion of several, squared


def check_restraint(
    nodes: Nodes,
    constraints: Constraints,
    bodies: GlobalIndices,
    count: int,
    entry: Entry,
    warn: Warn,
) -> None:
    """Refuse supports that leave a rigid motion free, and name that motion. Collective.

    A body is also held by the nodes that it shares with a body that can't move.

    Args:
        bodies: The body of each cell, out of `count`.
    """
    if count > MAX_BODIES:
        raise EntryError(f"the mesh falls into {count:,} bodies; {_joining(nodes)}", "mesh", "file")
    members = _BodyNodes(nodes, bodies, count, constraints.mpc)
    fixed, holding = np.zeros(count, dtype=bool), constraints.held
    while not fixed.all():
        freedom, centers = members.freedom(holding)
        before, fixed = fixed, np.trace(freedom, axis1=1, axis2=2) <= _FREE_SHARE
        if np.array_equal(before, fixed):
            body = int(np.argmin(fixed))
            raise _refusal(members, body, freedom[body], centers[body], entry)
        holding = constraints.held | members.nodes_of(fixed)[:, None]
    if count > 1 and members.clusters.max() > 0:
        warn(
            f"The mesh has {count} bodies that share no face, and there is no contact; "
            f"{_joining(nodes)}."
        )


def _joining(nodes: Nodes) -> str:
    remedy = (
        "move them in CAD until they share a face or overlap, unite them, and export again"
        if nodes.domain.origin.faces
        else "merge their nodes in the mesher"
    )
    return f"if the bodies should be one, {remedy}"


class _BodyNodes:
    """Which nodes belong to which body. A node on a hinge belongs to several.

    Attributes:
        clusters: A label for each body, the same for those that joints connect.
    """

    def __init__(
        self, nodes: Nodes, bodies: GlobalIndices, count: int, mpc: MultiPointConstraints | None
    ) -> None:
        self.nodes, self.count, self._mpc = nodes, count, mpc
        if count == 1:
            pairs = np.arange(len(nodes.points))
        else:
            pairs = np.unique(nodes.space.dofmap.list.astype(np.int64) * count + bodies[:, None])
        self._nodes, self._bodies = np.divmod(pairs, count)
        self._weights = 1 / nodes.summed(np.ones((len(nodes.points), 1)))[self._nodes, 0]
        self.clusters = np.arange(count)
        if mpc:
            body_of = np.zeros(len(nodes.points), np.int64)
            body_of[self._nodes] = self._bodies
            self._body_of_member = mpc.members.whole(body_of).astype(np.int64)
            terms = sparse.coo_array(mpc.equations)
            met = self._body_of_member[terms.col // 3]
            neighbours = np.column_stack([met[1:], met[:-1]])[np.diff(terms.row) == 0]
            self.clusters = components(count, *neighbours.T)

    def freedom(self, held: Mask) -> tuple[Floats, Floats]:
        """Return each body's sum of v vᵀ over the free motions v, and the centre of its turns."""
        grams, centers = self._grams(held)
        freedom = _null_projectors(grams)
        if not self._mpc:
            return freedom, centers
        arms = self._mpc.members.whole(self.nodes.points) - centers[self._body_of_member]
        modes = rigid_modes(arms / self.nodes.domain.diagonal).transpose(1, 2, 0)
        size = len(self._body_of_member)
        by_body = modes, self._body_of_member, np.arange(size + 1)
        violations = self._mpc.equations @ sparse.bsr_array(by_body, (3 * size, 6 * self.count))
        coupling = sparse.csr_array(violations.T @ violations)
        for label in np.unique(self.clusters[self._body_of_member]):
            cluster = np.flatnonzero(self.clusters == label)
            rows, each = (6 * cluster[:, None] + np.arange(6)).ravel(), np.arange(len(cluster))
            gram = coupling[rows][:, rows].toarray().reshape(len(each), 6, len(each), 6)
            gram[each, :, each] += grams[cluster]
            projector = _null_projectors(gram.reshape(1, len(rows), -1)).reshape(gram.shape)
            freedom[cluster] = projector[each, :, each]
        return freedom, centers

    def nodes_of(self, bodies: Mask) -> Mask:
        return self.nodes.marked(self._nodes[bodies[self._bodies]])

    def extent(self, body: int) -> str:
        points = self.nodes.points[self._nodes[self._bodies == body]]
        return self.nodes.domain.format_extent(*bounds_of(points, self.nodes.comm))

    def _grams(self, held: Mask) -> tuple[Floats, Floats]:
        """Return the Gram matrix of each body's rigid modes on its held nodes, and their centre."""
        is_touched = held.any(axis=1)
        if self._mpc:
            is_touched[self._mpc.members.local] = True
        touched = is_touched[self._nodes]
        nodes, bodies, weights = (a[touched] for a in (self._nodes, self._bodies, self._weights))
        points = self.nodes.points[nodes]
        sums = self._by_body(
            bodies, weights[:, None] * np.column_stack([points, np.ones(len(nodes))])
        )
        centers = sums[:, :3] / np.where(sums[:, 3:] > 0, sums[:, 3:], 1)
        modes = rigid_modes((points - centers[bodies]) / self.nodes.domain.diagonal) * held[nodes]
        return self._by_body(bodies, np.einsum("p,apx,bpx->pab", weights, modes, modes)), centers

    def _by_body(self, bodies: GlobalIndices, values: Floats) -> Floats:
        sums = np.zeros((self.count, *values.shape[1:]))
        np.add.at(sums, bodies, values)
        return total(sums, self.nodes.comm)


def _null_projectors(grams: Floats) -> Floats:
    strengths, motions = np.linalg.eigh(grams)
    free = motions * (strengths <= TOLERANCE**2 * np.maximum(strengths[:, -1:], 1))[:, None]
    return np.asarray(free @ free.transpose(0, 2, 1))


def _refusal(
    members: _BodyNodes, body: int, freedom: Floats, center: Floats, entry: Entry
) -> EntryError:
    shares, motions = np.linalg.eigh(freedom)
    free = motions[:, shares > _FREE_SHARE / 6].T
    words = describe_motions(free, center, members.nodes.domain.diagonal)
    own = ". A load case's own supports replace the shared ones" if len(entry) > 1 else ""
    if members.count == 1:
        return EntryError(
            f"the part is free to {words}; hold more nodes or components{own}", *entry
        )
    name = f"the body from {members.extent(body)}, one of {members.count} in the mesh"
    fault = f"{name}, is free to {words}" if len(free) < 6 else f"no support touches {name}"
    return EntryError(f"{fault}; hold it, or {_joining(members.nodes)}{own}", *entry)
