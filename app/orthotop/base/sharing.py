"""Nodes that several ranks share: their numbering, their owners, and sums over those ranks.

Each rank keeps only its own cells' part of a matrix, so coarse matrices need no messages. A force
is then a rank's share of the whole, while a displacement is the same on all who have its node.
"""

from typing import Any

import numpy as np
import numpy.typing as npt
from mpi4py import MPI
from scipy import sparse

from orthotop.base.arrays import GlobalIndices, LocalIndices
from orthotop.base.routing import Route

Vector = npt.NDArray[Any]
"""Shape (nodes, 4): the three components at each node, and one of padding."""

_TAG = 713


class Sharing:
    """Numbers a rank's nodes, with those that other ranks have too at the end. Collective.

    Args:
        keys: Name this rank's nodes in the same way on all ranks; each comes once.

    Attributes:
        order: Which of `keys` each node has, and `places` the other way round.
        interior: How many nodes no other rank has, out of `count`.
        owned: The nodes that no lower rank has.
        total: The number of nodes on all ranks.
    """

    def __init__(self, keys: GlobalIndices, comm: MPI.Comm) -> None:
        self.comm, self.count = comm, len(keys)
        shared, others = _sharers(keys, comm)
        is_shared = np.zeros(self.count, dtype=bool)
        is_shared[shared] = True
        self.order: LocalIndices = np.argsort(is_shared, kind="stable").astype(np.int32)
        self.places: LocalIndices = np.empty_like(self.order)
        self.places[self.order] = np.arange(self.count)
        self.interior = self.count - int(is_shared.sum())
        self._sent = self.places[shared]
        ranks, firsts = np.unique(others, return_index=True)
        edges = [*firsts.tolist(), len(others)]
        self._runs = [(int(r), slice(edges[n], edges[n + 1])) for n, r in enumerate(ranks)]
        # All ranks add in the same order, that of the ranks, and so get the same sum.
        self._lower = int(np.count_nonzero(others < comm.rank))
        rows = np.insert(self._sent, self._lower, np.arange(self.interior, self.count))
        ones = np.ones(len(rows), dtype=np.float32)
        entries = ones, (rows - self.interior, np.arange(len(rows)))
        self._adding = sparse.csr_array(entries, (self.count - self.interior, len(rows)))
        self.owned: LocalIndices = np.delete(
            np.arange(self.count, dtype=np.int32), self._sent[: self._lower]
        )
        self.total: int = comm.allreduce(len(self.owned))

    def vector(self, dtype: npt.DTypeLike = np.float32) -> Vector:
        """Return zeros, so placed that no node straddles two cache lines."""
        size = 4 * self.count * np.dtype(dtype).itemsize
        room = np.zeros(size + 64, dtype=np.uint8)
        return room[-room.ctypes.data % 64 :][:size].view(dtype).reshape(-1, 4)

    def add_up(self, values: npt.NDArray[Any]) -> None:
        """Give each shared node the sum of all ranks' rows for it."""
        if not self._runs:
            return
        outgoing = values.take(self._sent, axis=0)
        incoming = np.empty_like(outgoing)
        requests = [self.comm.Irecv(incoming[run], rank, _TAG) for rank, run in self._runs]
        requests += [self.comm.Isend(outgoing[run], rank, _TAG) for rank, run in self._runs]
        MPI.Request.Waitall(requests)
        shares = incoming[: self._lower], values[self.interior :], incoming[self._lower :]
        values[self.interior :] = self._adding @ np.concatenate(shares)

    def anywhere(self, marks: npt.NDArray[np.bool_]) -> npt.NDArray[np.bool_]:
        """Return which entries of an array with a row for each node any rank has marked."""
        counts = marks.astype(np.float32)
        self.add_up(counts)
        return counts > 0

    def numbers(self, owned: LocalIndices) -> GlobalIndices:
        """Return a number for each node, counting through each rank's `owned` nodes in turn."""
        numbers = np.zeros(self.count)
        numbers[owned] = sum(self.comm.allgather(len(owned))[: self.comm.rank])
        numbers[owned] += np.arange(len(owned))
        self.add_up(numbers)
        return numbers.astype(np.int64)


def _sharers(keys: GlobalIndices, comm: MPI.Comm) -> tuple[GlobalIndices, GlobalIndices]:
    """Return pairs of an index into `keys` and another rank with that key, by rank and then key."""
    if comm.size == 1:
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
    route = Route(keys // 64 % comm.size, comm)
    met = route.send(keys)
    order = np.argsort(met, kind="stable")
    met = met[order]
    ranks = route.send(np.full(len(keys), comm.rank, dtype=np.int32))[order]
    indices = route.send(np.arange(len(keys), dtype=np.int32))[order]
    pairs = [np.zeros((0, 3), dtype=np.int32)]
    first, step = np.flatnonzero(met[1:] == met[:-1]), 1
    while len(first):
        for a, b in ((first, first + step), (first + step, first)):
            pairs.append(np.column_stack([ranks[a], indices[a], ranks[b]]))
        step += 1
        first = first[first + step < len(met)]
        first = first[met[first + step] == met[first]]
    found = np.concatenate(pairs)
    shared, others = Route(found[:, 0], comm).send(found[:, 1:]).T.astype(np.int64)
    order = np.lexsort((keys[shared], others))
    return shared[order], others[order]
