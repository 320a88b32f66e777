"""Moving rows of arrays between ranks, so that no rank needs a whole array."""

from typing import Any

import numpy as np
import numpy.typing as npt
from mpi4py import MPI

from orthotop.base.arrays import Floats, GlobalIndices, Mask, row_labels

Rows = npt.NDArray[Any]


class Route:
    """Takes each row to its destination rank, and an answer back. Everything is collective."""

    def __init__(self, destinations: npt.NDArray[np.integer], comm: MPI.Comm) -> None:
        self._comm, self._order = comm, np.argsort(destinations, kind="stable")
        self._sent = np.bincount(destinations, minlength=comm.size)
        self._received = np.array(comm.alltoall(self._sent.tolist()))

    def send(self, rows: Rows) -> Rows:
        """Return the rows that all ranks have for this one."""
        return self._exchange(rows[self._order], self._sent, self._received)

    def reply(self, answers: Rows) -> Rows:
        """Take an answer to each row that was received, and return those to this rank's own."""
        arrived = self._exchange(answers, self._received, self._sent)
        in_order = np.empty_like(arrived)
        in_order[self._order] = arrived
        return in_order

    def _exchange(self, rows: Rows, outgoing: Rows, incoming: Rows) -> Rows:
        width = int(np.prod(rows.shape[1:]))
        arrived = np.empty((incoming.sum(), *rows.shape[1:]), dtype=rows.dtype)
        self._comm.Alltoallv(
            [np.ascontiguousarray(rows), outgoing * width], [arrived, incoming * width]
        )
        return arrived


def fetch(own_rows: Rows, wanted: GlobalIndices, comm: MPI.Comm) -> Rows:
    """Return rows of the array that all ranks' `own_rows` make up, end to end. Collective."""
    stops = np.cumsum(comm.allgather(len(own_rows)))
    route = Route(np.searchsorted(stops, wanted, side="right"), comm)
    return route.reply(own_rows[route.send(wanted) - (stops[comm.rank] - len(own_rows))])


def look_up(
    wanted: GlobalIndices, known: GlobalIndices, values: Floats, comm: MPI.Comm
) -> tuple[Floats, Mask, Mask]:
    """Match rows of node indices, whatever their order within a row and their ranks. Collective.

    Returns:
        For each wanted row, the sum of the values of the known rows like it, and whether there
        is one. For each known row, whether it was wanted.
    """
    wanted, known = np.sort(wanted, axis=1), np.sort(known, axis=1)
    questions, facts = (Route(rows[:, 0] % comm.size, comm) for rows in (wanted, known))
    asked = questions.send(wanted)
    labels = row_labels(np.concatenate([asked, facts.send(known)]))
    of_asked, of_known = labels[: len(asked)], labels[len(asked) :]
    sums = np.bincount(of_known, facts.send(values), minlength=len(labels)).astype(float)
    return (
        questions.reply(sums[of_asked]),
        questions.reply(np.isin(of_asked, of_known)),
        facts.reply(np.isin(of_known, of_asked)),
    )
