"""Equations as a sparse matrix, and the forces that they pass on. Everything is collective."""

import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.domain.node_set import NodeSet
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.equations import Equations

PRECISION, MAX_STEPS = 1e-14, 20_000


class EquationMatrix:
    """C u = values, the same on every rank. Multipliers λ put the forces Cᵀ λ on the unknowns.

    Attributes:
        matrix: Its first `count` columns are the components of `members`, and the rest `outside`.
        outside: The unknowns that aren't in the mesh, in rising order.
    """

    def __init__(self, nodes: Nodes, equations: Equations) -> None:
        numbers, components = np.divmod(equations.unknowns, 6)
        in_mesh = (numbers < nodes.count) & (components < 3)
        self.members = NodeSet(nodes, numbers[in_mesh])
        self.outside = np.unique(equations.unknowns[~in_mesh])
        self.count = 3 * len(self.members)
        columns = np.where(
            in_mesh,
            3 * np.searchsorted(self.members.numbers, numbers) + components,
            self.count + np.searchsorted(self.outside, equations.unknowns),
        )
        shape = len(equations), self.count + len(self.outside)
        self.matrix = sparse.csr_array((equations.weights, (equations.rows, columns)), shape)

    def multipliers(self, forces: Floats) -> Floats:
        """Return the smallest that give these nodal forces, and none outside the mesh."""
        on_members = self.members.whole(forces).ravel()
        return _minimum_norm(self.matrix, np.append(on_members, np.zeros(len(self.outside))))

    def carry(self, unknowns: GlobalIndices, forces: Floats) -> tuple[Floats, Floats]:
        """Pass forces on unknowns outside the mesh to its nodes, as evenly as the equations can.

        Returns:
            The nodal forces, and what is left on each unknown because nothing takes it.
        """
        on_members, left = self.passed_on(unknowns, forces)
        return self.members.nodal(on_members), left

    def passed_on(self, unknowns: GlobalIndices, forces: Floats) -> tuple[Floats, Floats]:
        """As `carry`, with the forces on the components of `members` in place of nodal ones."""
        is_known = np.isin(unknowns, self.outside)
        places = np.searchsorted(self.outside, unknowns[is_known])
        loads = np.bincount(places, forces[is_known], len(self.outside))
        passed = _minimum_norm(self.matrix[:, self.count :], -loads) @ self.matrix
        left = forces.copy()
        left[is_known] = (loads + passed[self.count :])[places]
        return passed[: self.count], left


def _minimum_norm(matrix: sparse.csr_array, forces: Floats) -> Floats:
    """Return the shortest λ among those for which Cᵀ λ comes closest to the forces."""
    from scipy.sparse.linalg import lsqr  # slow to load

    if not forces.any():
        return np.zeros(matrix.shape[0])
    lengths = np.sqrt((matrix * matrix).sum(axis=0))
    # A weight that is round-off, such as a lever of a node on the axis, is not blown up.
    scales = np.where(lengths > 1e-12 * lengths.max(), 1 / np.maximum(lengths, 1e-300), 0)
    scaled = sparse.csr_array((matrix * scales).T)
    return np.asarray(lsqr(scaled, forces * scales, 0, PRECISION, PRECISION, 0, MAX_STEPS)[0])
