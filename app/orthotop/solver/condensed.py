"""The stiffness with its multi-point constraints eliminated, Tᵀ K T. Everything is collective.

With F for the identity on the independent components and E for the other rows of T, that is

    F K F + X + Xᵀ,    X = Eᵀ K (F + E / 2),

where X needs only the few rows of K that belong to dependent components. Each rank does that with
its own share of K, and so also has the nodes that its dependent ones follow.
"""

import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats, Mask
from orthotop.domain.spaces import Nodes
from orthotop.solver.assembled import AssembledStiffness
from orthotop.solver.cells import CellMatrices
from orthotop.solver.mpc import MultiPointConstraints, components_of

SPRING_FACTOR = 0.6
"""A wide equation may be all that holds a body, so its n components rest on springs of this many
times their own stiffness over √n. That is about as stiff as the body is across that face."""


class CondensedStiffness(AssembledStiffness):
    """A dependent component has 1 on the diagonal and nothing else, like a held one.

    Attributes:
        springs: What the diagonal has beyond Tᵀ K T, for each component that this rank owns.
    """

    def __init__(
        self, cells: CellMatrices, nodes: Nodes, held: Mask, mpc: MultiPointConstraints
    ) -> None:
        self.mpc, members = mpc, mpc.members
        self._terms = sparse.coo_array(mpc.weights[components_of(members.places)])
        self._masters = members.numbers[self._terms.col // 3]
        is_dependent = members.nodal(mpc.is_dependent) > 0
        foreign = np.setdiff1d(self._masters, nodes.numbers)
        super().__init__(cells, nodes, held | is_dependent, foreign)
        rows, columns = self._matrix.pattern.nonzero()
        is_dependent = np.diff(self._weights.indptr).reshape(-1, 3).any(axis=1)
        self._sources = np.flatnonzero(is_dependent[rows] | is_dependent[columns])
        self._pairs = rows[self._sources], columns[self._sources]
        self._spring_factors = self._of_operator(members.nodal(_spring_shares(mpc.wide)))
        self.springs = np.zeros(3 * nodes.owned)

    def multiply_block(self, owned: Floats) -> Floats:
        """Leave the springs out."""
        product = super().multiply_block(owned)
        if self.mpc.wide.shape[0]:
            product -= self.springs.reshape(-1, 3, 1) * owned
        return product

    def _couplings(self) -> sparse.csr_array:
        """Make E, and widen the cells' pattern by that of X."""
        terms, count = self._terms, self._sharing.count
        rows = components_of(self._sharing.places[self.mpc.members.local])[terms.row]
        by_number = np.argsort(self._numbers)
        masters = by_number[np.searchsorted(self._numbers, self._masters, sorter=by_number)]
        columns = 3 * masters + terms.col % 3
        self._weights = sparse.csr_array((terms.data, (rows, columns)), (3 * count,) * 2)
        follows = sparse.csr_array((np.ones(len(rows), bool), (rows // 3, masters)), (count,) * 2)
        plain = super()._couplings()
        half = follows.T.tocsr() @ plain
        added = half + half @ follows
        return sparse.csr_array(plain + added + added.T)

    def _apply_constraints(self) -> None:
        matrix, weights = self._matrix, self._weights
        blocks, free = matrix.values[:-1].reshape(-1, 3, 3), ~self._held.ravel()
        rows, columns = (components_of(each).reshape(-1, 3) for each in self._pairs)
        halved = np.where(np.equal(*self._pairs), 0.5, 1)[:, None, None] * blocks[self._sources]
        entries = halved.ravel(), (rows.repeat(3, axis=1).ravel(), np.tile(columns, 3).ravel())
        upper = sparse.csr_array(entries, weights.shape)
        right = sparse.diags_array(free.astype(float)) + weights / 2
        half = weights.T.tocsr() @ (upper + upper.T) @ right
        super()._apply_constraints()
        matrix.add(sparse.coo_array(half + half.T))
        diagonal = matrix.rows[0][:-1, None], np.arange(3), np.arange(3)
        springs = blocks[diagonal] * self._spring_factors
        blocks[diagonal] += springs
        self._sharing.add_up(springs)
        self.springs = springs[self.owned].ravel()


def _spring_shares(wide: sparse.csr_array) -> Floats:
    shares, lengths = np.zeros(wide.shape[1]), np.diff(wide.indptr)
    np.maximum.at(shares, wide.indices, SPRING_FACTOR / np.sqrt(lengths.repeat(lengths)))
    return shares
