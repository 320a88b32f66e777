"""The stiffness under links, Tᵀ K T. Everything is collective.

With F for the identity on the independent components and E for the other rows of T, that is

    F K F + X + Xᵀ,    X = Eᵀ K (F + E / 2),

where X needs only the few rows of K that belong to dependent components.
"""

import numpy as np
from dolfinx import fem
from petsc4py import PETSc
from scipy import sparse

from orthotop.base.arrays import Floats, GlobalIndices, LocalIndices, Mask
from orthotop.base.routing import Route
from orthotop.domain.spaces import Nodes
from orthotop.solver.links import Links, components_of
from orthotop.solver.stiffness import Stiffness

SPRINGS = 0.3
"""A wide equation may be all that holds a body, so its n components rest on springs of this share
of their own stiffness over √n. That is about as stiff as the body itself is across that face."""


class LinkedStiffness(Stiffness):
    """A dependent component has 1 on the diagonal and nothing else, like a held one.

    Attributes:
        springs: What the diagonal has beyond Tᵀ K T, for each component that this rank owns.
    """

    def __init__(self, form: fem.Form, nodes: Nodes, held: Mask, links: Links) -> None:
        super().__init__(form, nodes, held)
        self.links, self._first = links, self._csr.index_map(0).local_range[0]
        rows = self._first + np.arange(nodes.owned).repeat(np.diff(self._starts))
        is_linked = links.is_dependent.any(axis=1)
        numbers, is_free = links.members.numbers[is_linked], ~links.is_dependent[is_linked]
        in_rows = np.isin(rows, numbers)
        self._cut = np.flatnonzero(in_rows | np.isin(self._columns, numbers))
        free = [_rows_of(is_free, numbers, each[self._cut]) for each in (rows, self._columns)]
        self._kept = free[0][:, :, None] & free[1][:, None, :]
        self._prepare_product(np.flatnonzero(in_rows), rows)
        self._widen_pattern(rows)
        self._ones = links.members.nodal(links.is_dependent)[: nodes.owned]
        self._softness = links.members.nodal(_spring_shares(links.wide))[: nodes.owned]
        self.springs = np.zeros(3 * nodes.owned)

    def assemble(self) -> None:
        super().assemble()
        blocks = self._plain_blocks()
        product = self._product(blocks).data
        blocks[self._cut] *= self._kept
        self._blocks = np.insert(blocks, self._gaps, 0, axis=0)
        shares = self._route.send(np.concatenate([product, product.transpose(0, 2, 1)]))
        self._blocks[self._targets] += (self._summation @ shares.reshape(-1, 9)).reshape(-1, 3, 3)
        diagonal = self._diagonal[:, None], np.arange(3), np.arange(3)
        self.springs = (self._blocks[diagonal] * self._softness).ravel()
        self._blocks[diagonal] += self._ones + self.springs.reshape(-1, 3)

    @property
    def ghost_columns(self) -> GlobalIndices:
        return self._ghosts

    def owned_rows(self) -> tuple[Floats, LocalIndices, LocalIndices]:
        return self._blocks.ravel(), self._local_columns, self._starts

    def _plain_blocks(self) -> Floats:
        return np.asarray(self._csr.data[: 9 * self._csr.indptr[self._nodes.owned]]).reshape(
            -1, 3, 3
        )

    def _prepare_product(self, sources: GlobalIndices, rows: GlobalIndices) -> None:
        """Number the nodes that X involves, and make its outer factors."""
        links, self._sources = self.links, sources
        self._near = np.union1d(links.members.numbers, self._columns[sources])
        size = 3 * len(self._near)
        places = components_of(np.searchsorted(self._near, links.members.numbers))
        terms, is_free = sparse.coo_array(links.weights), np.ones(size)
        weights = sparse.csr_array(
            (terms.data, (places[terms.row], places[terms.col])), (size,) * 2
        )
        is_free[places] = ~links.is_dependent.ravel()
        self._left = weights.T.tobsr((3, 3))
        self._right = sparse.csr_array(sparse.diags_array(is_free) + weights / 2).tobsr((3, 3))
        starts = np.append(np.searchsorted(rows[sources], self._near), len(sources))
        self._pattern = np.searchsorted(self._near, self._columns[sources]), starts

    def _product(self, blocks: Floats) -> sparse.bsr_array:
        """Return this rank's share of X. In blocks, its pattern doesn't depend on the values."""
        own = sparse.bsr_array((blocks[self._sources], *self._pattern), self._left.shape)
        return self._left @ (own @ self._right)

    def _widen_pattern(self, rows: GlobalIndices) -> None:
        """Find the place of each block of X and Xᵀ. New ones go to the ends of their rows."""
        nodes, product = self._nodes, self._product(self._plain_blocks())
        pairs = np.column_stack(
            [self._near.repeat(np.diff(product.indptr)), self._near[product.indices]]
        ).astype(np.int64)
        pairs = np.concatenate([pairs, pairs[:, ::-1]])
        stops = np.cumsum(nodes.comm.allgather(nodes.owned))
        self._route = Route(np.searchsorted(stops, pairs[:, 0], side="right"), nodes.comm)
        keys, labels = np.unique(self._route.send(pairs @ (nodes.count, 1)), return_inverse=True)
        terms = np.ones(len(labels)), (labels, np.arange(len(labels)))
        self._summation = sparse.csr_array(terms, (len(keys), len(labels)))

        new = np.setdiff1d(
            keys, (rows * nodes.count + self._columns)[np.isin(rows, keys // nodes.count)]
        )
        new_rows, new_columns = np.divmod(new, nodes.count)
        self._gaps = self._starts[new_rows - self._first + 1]
        rows = np.insert(rows, self._gaps, new_rows)
        self._columns = np.insert(self._columns, self._gaps, new_columns)
        self._starts = np.searchsorted(rows - self._first, np.arange(nodes.owned + 1)).astype(
            PETSc.IntType
        )
        self._diagonal = np.flatnonzero(rows == self._columns)
        near = np.flatnonzero(np.isin(rows, keys // nodes.count))
        present = rows[near] * nodes.count + self._columns[near]
        self._targets = near[np.intersect1d(present, keys, True, return_indices=True)[1]]

        self._local_columns = (self._columns - self._first).astype(np.int32)
        is_ghost = (self._local_columns < 0) | (self._local_columns >= nodes.owned)
        self._ghosts, places = np.unique(
            self._columns[is_ghost].astype(np.int64), return_inverse=True
        )
        self._local_columns[is_ghost] = nodes.owned + places


def _rows_of(masks: Mask, numbers: GlobalIndices, wanted: GlobalIndices) -> Mask:
    """Return the masks of the wanted nodes, which are all true for those not among `numbers`."""
    found, is_known = np.ones((len(wanted), 3), dtype=bool), np.isin(wanted, numbers)
    found[is_known] = masks[np.searchsorted(numbers, wanted[is_known])]
    return found


def _spring_shares(wide: sparse.csr_array) -> Floats:
    shares, lengths = np.zeros(wide.shape[1]), np.diff(wide.indptr)
    np.maximum.at(shares, wide.indices, SPRINGS / np.sqrt(lengths.repeat(lengths)))
    return shares
