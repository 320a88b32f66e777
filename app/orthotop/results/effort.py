"""The time and the memory that a run has taken."""

from typing import Any

from mpi4py import MPI

from orthotop.results.summary import _peak_bytes
from orthotop.stopwatch import Stopwatch


def effort(stopwatch: Stopwatch, comm: MPI.Comm) -> dict[str, Any]:
    """Return the summary's `seconds` and `peak_memory_mb` as they are now. Collective."""
    return {
        "seconds": comm.bcast({key: round(time, 4) for key, time in stopwatch.seconds().items()}),
        "peak_memory_mb": round(comm.allreduce(_peak_bytes()) / 1e6, 1),
    }
