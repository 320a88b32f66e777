"""Timing the phases of a run."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

PHASES = (
    "setup",
    "assembly",
    "solve",
    "update",
    "verification",
    "part",
    "check",
    "output",
    "report",
)


class Stopwatch:
    """Wall time on this rank, in all and for each phase."""

    def __init__(self) -> None:
        self._start = time.perf_counter()
        self._seconds = dict.fromkeys(PHASES, 0.0)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Add the time of a block to a phase, less that of the phases nested in it."""
        start, counted = time.perf_counter(), sum(self._seconds.values())
        try:
            yield
        finally:
            self._seconds[name] += (
                time.perf_counter() - start - (sum(self._seconds.values()) - counted)
            )

    def seconds(self) -> dict[str, float]:
        return {"total": self.elapsed} | self._seconds
