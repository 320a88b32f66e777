"""The time and the memory that a run has taken."""

import gc
import re
import resource
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

from orthotop.base.memory import return_free_memory
from orthotop.base.stopwatch import Stopwatch


def resource_use(stopwatch: Stopwatch, comm: MPI.Comm) -> dict[str, Any]:
    """Return the summary's `seconds` and `peak_memory_mb` as they are now. Collective."""
    return {
        "seconds": comm.bcast({key: round(time, 4) for key, time in stopwatch.seconds().items()}),
        "peak_memory_mb": round(comm.allreduce(_peak_bytes()) / 1e6, 1),
    }


def _peak_bytes() -> int:
    """Return this process's peak resident memory."""
    # On Linux, getrusage also counts the memory of whichever program started this one.
    status = Path("/proc/self/status")
    if status.exists() and (peak := re.search(r"VmHWM:\s*(\d+) kB", status.read_text())):
        return int(peak[1]) * 1024
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def forget_peak_memory() -> None:
    """Reset the peak resident memory to the present use, where the system allows that."""
    gc.collect()
    return_free_memory()  # or glibc keeps what the last job freed
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
