"""Sums over ranks, and failing on all ranks together."""

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
import numpy.typing as npt
from mpi4py import MPI

from orthotop.base.arrays import Floats
from orthotop.base.errors import OrthotopError

T = TypeVar("T")

PATIENCE_SECONDS = 10.0
"""How long a failed rank waits for the others to fail too."""


def reduced(values: npt.ArrayLike, op: MPI.Op, comm: MPI.Comm) -> Floats:
    """Combine a number or an array over all ranks, entry by entry. Collective."""
    local = np.array(values, dtype=float, order="C")
    result = np.empty_like(local)
    comm.Allreduce(local, result, op)
    return result


def total(values: npt.ArrayLike, comm: MPI.Comm) -> Floats:
    """Return the sum of every rank's number or array. Collective."""
    return reduced(values, MPI.SUM, comm)


def largest(values: npt.ArrayLike, comm: MPI.Comm) -> float:
    """Return the largest entry on any rank, or minus infinity if there is none. Collective."""
    return float(reduced(np.max(np.asarray(values, dtype=float), initial=-np.inf), MPI.MAX, comm))


def bounds_of(points: Floats, comm: MPI.Comm) -> tuple[Floats, Floats]:
    """Return the lower and the upper corner of the box round all ranks' points. Collective."""
    lower = reduced(points.min(axis=0, initial=np.inf), MPI.MIN, comm)
    return lower, reduced(points.max(axis=0, initial=-np.inf), MPI.MAX, comm)


def all_rows(rows: npt.ArrayLike, comm: MPI.Comm) -> np.ndarray:
    """Return all ranks' rows, end to end in the order of the ranks, on every rank. Collective."""
    return np.concatenate(comm.allgather(np.asarray(rows)))


def rows_on_root(rows: np.ndarray, comm: MPI.Comm) -> np.ndarray:
    """As `all_rows`, but only on rank 0. The other ranks get no rows."""
    return np.concatenate(comm.gather(np.asarray(rows)) or [rows[:0]])


def share(count: int, comm: MPI.Comm) -> range:
    """Return this rank's contiguous block of `range(count)`."""
    return range(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)


@contextmanager
def agreed(comm: MPI.Comm) -> Iterator[None]:
    """Raise an `OrthotopError` of any rank on all of them. Collective; its body must not be."""
    error = None
    try:
        yield
    except OrthotopError as raised:
        error = raised
    first = comm.allreduce(comm.rank if error else comm.size, MPI.MIN)
    if first < comm.size:
        shared = comm.bcast(error, first)
        raise error if error and first == comm.rank else shared


def on_root(comm: MPI.Comm, action: Callable[[], T]) -> T:
    """Run `action` on rank 0, and give every rank its result or its error. Collective."""
    with agreed(comm):
        result = action() if comm.rank == 0 else None
    shared: T = comm.bcast(result)
    return shared


def wait_asleep(comm: MPI.Comm) -> None:
    """Wait for the other ranks. In any other call of MPI, a rank would keep a core busy."""
    barrier = comm.Ibarrier()
    while not barrier.Test():
        time.sleep(0.02)


@contextmanager
def failing_together(comm: MPI.Comm, sequel: str = "") -> Iterator[None]:
    """Let an exception through if every rank raises one, and abort the job if only some do.

    The other ranks would wait for ever in their next collective call. Collective.

    Args:
        sequel: Is added to the message of an abort, to say what is left of the work.
    """
    meeting = comm.Dup()
    try:
        yield
    except BaseException as error:
        if not _all_arrive(meeting):
            _abort(error, sequel, comm)
        raise
    finally:
        meeting.Free()


def _all_arrive(comm: MPI.Comm) -> bool:
    barrier = comm.Ibarrier()
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not barrier.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.001)
    return True


def _abort(error: BaseException, sequel: str, comm: MPI.Comm) -> None:
    if isinstance(error, OrthotopError):
        text, status = f"{error}{sequel}", error.exit_status
    elif isinstance(error, KeyboardInterrupt):
        text, status = "interrupted", 130
    else:
        text, status = "".join(traceback.format_exception(error)), 1
    print(f"error on rank {comm.rank}, which stops all ranks: {text}", file=sys.stderr, flush=True)
    time.sleep(0.2)  # lets the launcher pass the message on
    comm.Abort(status)
