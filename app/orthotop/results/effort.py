"""The time and the memory that a run has taken."""

import ctypes
import gc
from contextlib import suppress
from pathlib import Path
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


def forget_peak_memory() -> None:
    """Let the peak start from what this process holds now, where the system allows that."""
    gc.collect()
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)  # or glibc keeps what the last job freed
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
