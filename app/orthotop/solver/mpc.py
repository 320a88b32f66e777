"""Multi-point constraints by master-slave elimination: u = T q. Everything is collective.

q has the three components of every node, as u has. T is the identity but for the dependent (slave)
components, each of which is a sum over others, and whose own entries in q are zero. So q is itself
a displacement, and multigrid's levels and rigid-body modes suit Tᵀ K T as they suit K.

A *wide* equation, such as a distributing coupling over a whole face, would make that matrix dense.
It isn't eliminated: q is projected onto W q = 0 instead.
"""

import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats
from orthotop.base.parallel import total
from orthotop.domain.node_set import NodeSet
from orthotop.geometry.triangles import components


class MultiPointConstraints:
    """The matrices are the same on every rank, and have three columns for each of `members`.

    Attributes:
        weights: A square matrix, with the rows of T that belong to dependent components.
        is_dependent: Shape (members, 3).
        wide: The equations that q has to meet, as rows of length 1. There may be none.
    """

    def __init__(self, members: NodeSet, weights: sparse.csr_array, wide: sparse.csr_array) -> None:
        self.members, self.weights = members, weights
        self.is_dependent = (np.diff(weights.indptr) > 0).reshape(-1, 3)
        self._lengths = np.sqrt((wide * wide).sum(axis=1))
        self.wide = sparse.csr_array(wide / self._lengths[:, None])
        self._inverse = _pseudo_inverse(sparse.csr_array(self.wide @ self.wide.T))
        self._is_free = members.nodal(self.is_dependent) == 0
        is_own = members.local < members.nodes.owned
        self._own = components_of(members.local[is_own])
        self._own_wide = self.wide[:, components_of(members.places[is_own])]

    @property
    def equations(self) -> sparse.csr_array:
        """All the constraints on u, as rows whose product with it is zero."""
        solved = sparse.diags_array(self.is_dependent.ravel().astype(float)) - self.weights
        return sparse.csr_array(sparse.vstack([solved, self.wide]))

    def expand(self, u: Floats) -> Floats:
        """Return T q, where q is the independent components of a nodal array."""
        dependent = self.weights @ self.members.whole(u).ravel()
        return np.where(self._is_free, u, self.members.nodal(dependent))

    def condense(self, forces: Floats) -> Floats:
        """Return Tᵀ f: the forces on dependent components go to those that they depend on."""
        passed = self.weights.T @ self.members.whole(forces).ravel()
        return np.where(self._is_free, forces + self.members.nodal(passed), 0)

    def project(self, q: Floats, values: Floats | float = 0.0) -> Floats:
        """Return the nodal array nearest to q for which the wide equations have these values."""
        gaps = self.wide @ self.members.whole(q).ravel() - values / self._lengths
        return q - self.members.nodal(self.wide.T @ (self._inverse @ gaps))

    def project_owned(self, owned: Floats) -> None:
        """Do as `project` does, in place, to the components that this rank owns."""
        gaps = total(self._own_wide @ owned[self._own], self.members.nodes.comm)
        owned[self._own] -= (self._inverse @ gaps) @ self._own_wide


def _pseudo_inverse(gram: sparse.csr_array) -> sparse.csr_array:
    """Invert block by block, since most joints share no node."""
    if not gram.shape[0]:
        return gram
    labels = components(gram.shape[0], *gram.nonzero())
    blocks = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    inverses = [np.linalg.pinv(gram[n][:, n].toarray(), 1e-12, hermitian=True) for n in blocks]
    order = np.argsort(np.concatenate(blocks))
    return sparse.csr_array(sparse.block_diag([*map(sparse.csr_array, inverses)]))[order][:, order]


def components_of(nodes: np.ndarray) -> np.ndarray:
    """Return the indices of these nodes' components in a flat array."""
    return (3 * nodes[:, None].astype(np.int64) + np.arange(3)).ravel()
