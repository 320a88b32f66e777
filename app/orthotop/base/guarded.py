"""Collective work in which an exception on one rank is raised on all, instead of a deadlock."""

from collections.abc import Callable
from typing import TypeVar

import numpy.typing as npt
from mpi4py import MPI

from orthotop.base.arrays import Floats
from orthotop.base.errors import OrthotopError, full_disk_in
from orthotop.base.parallel import reduced

T = TypeVar("T")


class RankFailure(OrthotopError):
    """Some rank has failed. Every rank raises this, with the same cause."""


class GuardedComm:
    """A communicator that checks for a failed rank before each collective call."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self.is_root = comm.rank == 0

    def roll_call(self, failure: str | None = None) -> None:
        """Raise `RankFailure` if any rank has failed. Call it before any other collective call."""
        first = self._comm.allreduce(self._comm.rank if failure else self._comm.size, MPI.MIN)
        if first < self._comm.size:
            raise RankFailure(self._comm.bcast(failure, first))

    def reduced(self, values: npt.ArrayLike, op: MPI.Op = MPI.SUM) -> Floats:
        self.roll_call()
        return reduced(values, op, self._comm)

    def gathered(self, value: T) -> list[T]:
        """Return every rank's value on rank 0, and an empty list elsewhere."""
        self.roll_call()
        return self._comm.gather(value) or []


def attempt(work: Callable[[GuardedComm], T], comm: MPI.Comm) -> T:
    """Return the result of `work`, or raise `RankFailure` if it fails on any rank. Collective."""
    ranks = GuardedComm(comm)
    try:
        result = work(ranks)
    except RankFailure:
        raise
    except Exception as error:
        cause = full_disk_in(error) or getattr(error, "strerror", None)
        cause = cause or f"{type(error).__name__}: {error}"
        ranks.roll_call(cause.splitlines()[0].rstrip(": "))
        raise
    ranks.roll_call()
    return result
