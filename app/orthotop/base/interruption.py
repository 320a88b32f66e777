"""Reasons to stop early, which the loop asks for after each solve."""

from __future__ import annotations

import atexit
import math
import os
import signal
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from orthotop.base.signals import SIGNALS, signals_blocked
from orthotop.base.stopwatch import Stopwatch

if TYPE_CHECKING:
    from mpi4py import MPI

T = TypeVar("T")

CHECKPOINT_SECONDS = 600.0
RESUMABLE = 75  # the exit status of a run that was stopped early

# What must still fit into the time limit: another iteration, which may be slower, and the saving,
# which grows with the mesh as the set-up does.
RESERVE_ITERATIONS, RESERVE_SETUPS, RESERVE_SECONDS = 2.5, 1.5, 1.0

_early_warnings: list[int] = []
_received: list[int] = []


def keep_early_warning() -> None:
    """Record a SIGUSR1 for `Interruption.listen`, instead of letting it end the process."""
    signal.signal(signal.SIGUSR1, lambda number, _: _early_warnings.append(number))
    atexit.register(signal.signal, signal.SIGUSR1, signal.SIG_IGN)  # Python drops its handlers


def sparing_children(work: Callable[[], T], comm: MPI.Comm) -> T:
    """Return the result of work that runs a compiler, whatever signals the job gets. Collective.

    A shell script round the compiler may unblock the signals. So work that fails after one has come
    is done again. It must fail on all ranks or on none.
    """
    while True:
        count = len(_received)
        try:
            with signals_blocked():
                return work()
        except Exception:
            if not comm.allreduce(len(_received) - count):
                raise


def tell_job_script(comm: MPI.Comm) -> None:
    """Add to the file that ORTHOTOP_STARTED names, once all ranks can take SIGUSR1. Collective."""
    comm.Barrier()
    if (path := os.environ.get("ORTHOTOP_STARTED")) and Path(path).is_file():  # on one node only
        with suppress(OSError), Path(path).open("a") as file:
            file.write("started\n")


@dataclass
class Interruption:
    """A time limit in seconds on the stopwatch, and the signals that have come."""

    stopwatch: Stopwatch
    time_limit: float = math.inf
    is_signalled: bool = False

    def listen(self) -> None:
        """From now on, a signal lets the run finish its iteration and save."""
        for number in SIGNALS:
            signal.signal(number, self._note)
        atexit.register(signal.signal, signal.SIGTERM, signal.SIG_IGN)  # keeps the exit status
        self.is_signalled |= bool(_early_warnings)
        _early_warnings.clear()

    def is_due(self, iteration_seconds: float, comm: MPI.Comm) -> bool:
        """Return whether any rank has a reason to stop now. Collective."""
        saving = RESERVE_SETUPS * self.stopwatch.seconds()["setup"] + RESERVE_SECONDS
        needed = RESERVE_ITERATIONS * iteration_seconds + saving
        is_late = self.stopwatch.elapsed + needed > self.time_limit
        return bool(comm.allreduce(int(self.is_signalled or is_late)))

    def _note(self, number: int, _: object) -> None:
        self.is_signalled = True
        _received.append(number)
        if number == signal.SIGINT:
            signal.signal(number, signal.SIG_DFL)  # a second Ctrl-C ends the run at once
