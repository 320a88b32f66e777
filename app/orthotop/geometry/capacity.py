"""Refusing a problem that can't fit, before anything is allocated for it."""

from pathlib import Path

import numpy as np
import psutil
from mpi4py import MPI
from petsc4py import PETSc

from orthotop.errors import Entry, EntryError
from orthotop.parallel import agreed

# For each tetrahedron, by the order of the displacement. Both are below what large runs measure,
# so that nothing that would fit is refused.
BYTES_PER_CELL = {1: 1_500, 2: 12_000}
MATRIX_ENTRIES_PER_CELL = {1: 20, 2: 300}
UNKNOWNS_PER_CELL = {1: 0.6, 2: 4.2}

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_capacity(cells: int, order: int, entry: Entry, comm: MPI.Comm) -> None:
    """Refuse a mesh that is too large for the indices or the memory. Collective."""
    index = np.iinfo(PETSc.IntType)
    limit = min(
        index.max / UNKNOWNS_PER_CELL[order],
        index.max / MATRIX_ENTRIES_PER_CELL[order] * comm.size,
    )
    if cells > limit:
        raise EntryError(
            f"{cells:,} cells are too many for {index.bits}-bit indices, whose limit is about "
            f"{limit:.2g} cells on {comm.size} rank(s); use a coarser mesh",
            *entry,
        )
    neighbours = comm.Split_type(MPI.COMM_TYPE_SHARED)
    needed = cells * BYTES_PER_CELL[order] * neighbours.size / comm.size
    neighbours.Free()
    with agreed(comm):
        if needed > (memory := _memory_limit()):
            raise EntryError(
                f"{cells:,} cells need at least {needed / 1e9:.0f} GB of memory on this machine, "
                f"whose limit is {memory / 1e9:.0f} GB; use a coarser mesh or more machines",
                *entry,
            )


def _memory_limit() -> int:
    limits = [psutil.virtual_memory().total]
    for path in map(Path, _CONTAINER_LIMITS):
        if path.exists() and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)
