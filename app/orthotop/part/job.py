"""What the work on a part needs of its run: the ranks, the time limit, and the messages."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from mpi4py import MPI

from orthotop.base.interruption import Interruption
from orthotop.base.parallel import agreed, wait_asleep
from orthotop.base.warning_log import WarningLog
from orthotop.part.errors import OutOfTime, explaining_failures

S = TypeVar("S")
T = TypeVar("T")


@dataclass
class Job:
    """`say` tells of the next step, and does nothing but on rank 0."""

    comm: MPI.Comm
    interruption: Interruption
    say: Callable[[str], None]
    warn: WarningLog
    _notes: list[str] = field(default_factory=list)

    def alone(self, work: Callable[[], T]) -> T | None:
        """Let rank 0 work while the others sleep. They get only its error. Collective."""
        result = None
        with agreed(self.comm):
            try:
                with explaining_failures():
                    result = work() if self.comm.rank == 0 else None
            finally:
                wait_asleep(self.comm)
        self.warn(*self.comm.bcast(self._notes))
        self._notes = []
        return result

    def on(self, item: S | None, work: Callable[[S], T]) -> T | None:
        """As `alone`, for work on something that only rank 0 has. Collective."""
        return self.alone(lambda: None if item is None else work(item))

    def shared(self, item: S | None, work: Callable[[S], T]) -> T:
        """As `on`, but every rank gets the result. Collective."""
        result: T = self.comm.bcast(self.on(item, work))
        return result

    def note(self, text: str) -> None:
        """Warn from within `alone`."""
        self._notes.append(text)

    def tick(self) -> None:
        """Give up, from within `alone`, if the job must stop."""
        if self.interruption.is_due(0, MPI.COMM_SELF):
            raise OutOfTime

    def need(self, seconds: float) -> None:
        """Give up unless there is time for a step that can't be stopped. Collective."""
        if self.interruption.is_due(seconds / 2, self.comm):
            raise OutOfTime
