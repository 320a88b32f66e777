"""Refusing a problem that can't fit, before anything is allocated for it."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from orthotop.base.errors import Entry, EntryError
from orthotop.base.memory import memory_limit, return_free_memory, spare_bytes
from orthotop.base.parallel import reduced, total
from orthotop.geometry.cell_kinds import HEXAHEDRON, CellKind

# For each cell, by the kind of the displacement's element.
UNKNOWNS = {"tetra": 0.5, "tetra10": 4, "hexahedron": 3, "hexahedron20": 12, "hexahedron27": 24}
MATRIX_ENTRIES = {
    **{"tetra": 20, "tetra10": 300},
    **{"hexahedron": 240, "hexahedron20": 2000, "hexahedron27": 4500},
}
# Below what large runs need, so that nothing that would fit is refused. Half of the entries are
# kept, in both precisions. Linear hexahedra may be a grid, which keeps none.
BYTES_PER_CELL, BYTES_PER_ENTRY, BYTES_PER_CUBE = 800, 6, 1500


@dataclass(frozen=True)
class Capacity:
    """The most cells that a run can take, and what sets that limit."""

    cells: int
    reason: str

    def check(self, cells: int, entry: Entry) -> None:
        if cells > self.cells:
            raise EntryError(
                f"{cells:,} cells are too many: with {self.reason}, the limit is about "
                f"{self.cells:,}; use a coarser mesh",
                *entry,
            )


def capacities(
    kind: CellKind, comm: MPI.Comm, memory: float | None = None
) -> tuple[Capacity, Capacity]:
    """Return the limits of the indices and of the memory, for a displacement. Collective.

    Args:
        memory: The bytes of all ranks together. Default: all that they may have.
    """
    index, entries = np.iinfo(PETSc.IntType), MATRIX_ENTRIES[kind.name]
    by_indices = min(index.max / UNKNOWNS[kind.name], index.max / (entries / 9) * comm.size)
    memory = memory_of_a_rank(comm) * comm.size if memory is None else memory
    by_memory = memory / (
        BYTES_PER_CUBE if kind == HEXAHEDRON else BYTES_PER_CELL + BYTES_PER_ENTRY * entries
    )
    return (
        Capacity(_rounded(by_indices), f"{index.bits}-bit indices on {comm.size} rank(s)"),
        Capacity(_rounded(by_memory), f"{memory / 1e9:.3g} GB of memory"),
    )


def memory_of_a_rank(comm: MPI.Comm) -> float:
    """Return the bytes that every rank can have at the same time. Collective."""
    return float(reduced(memory_limit() / _ranks_on_this_machine(comm), MPI.MIN, comm))


def spare_memory(comm: MPI.Comm) -> float:
    """Return the bytes that the ranks together can allocate beside what they have. Collective."""
    return_free_memory()
    return float(total(spare_bytes(_ranks_on_this_machine(comm)), comm))


def _ranks_on_this_machine(comm: MPI.Comm) -> int:
    neighbours = comm.Split_type(MPI.COMM_TYPE_SHARED)
    count = neighbours.size
    neighbours.Free()
    return count


def _rounded(cells: float) -> int:
    return int(float(f"{cells:.2g}"))
