"""Writing distributed arrays into one HDF5 file, in an order that no rank count changes.

Rank 0 lays out the file with h5py, and every rank writes its own rows into it with MPI-IO. That
works with any h5py; the one on PyPI has no MPI. No rank ever holds a whole array.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import numpy.typing as npt
from mpi4py import MPI

from orthotop.arrays import GlobalIndices
from orthotop.errors import writing
from orthotop.parallel import agreed, on_root, share


class RowOrder:
    """Sorts rows that are spread over the ranks. Making it is collective.

    Args:
        numbers: The place in the file of each of this rank's rows. Together, the ranks have
            every number from 0 up exactly once.
    """

    def __init__(self, numbers: GlobalIndices, comm: MPI.Comm) -> None:
        self._comm = comm
        self.count: int = comm.allreduce(len(numbers))
        self.own = share(self.count, comm)
        self._send_order = np.argsort(numbers)
        stops = [share(self.count, comm, rank).stop for rank in range(comm.size)]
        self._sent = np.diff(np.searchsorted(numbers[self._send_order], stops), prepend=0)
        self._received = np.array(comm.alltoall(self._sent.tolist()))
        self._receive_order = np.argsort(self._exchange(numbers))

    def sort(self, rows: npt.NDArray[Any]) -> npt.NDArray[Any]:
        """Return the rows whose numbers are in `own`, in order. Collective."""
        return self._exchange(rows)[self._receive_order]

    def _exchange(self, rows: npt.NDArray[Any]) -> npt.NDArray[Any]:
        width = int(np.prod(rows.shape[1:]))
        received = np.empty((self._received.sum(), *rows.shape[1:]), dtype=rows.dtype)
        sent = np.ascontiguousarray(rows[self._send_order])
        self._comm.Alltoallv([sent, self._sent * width], [received, self._received * width])
        return received


@dataclass(frozen=True)
class Dataset:
    """This rank's rows of an array, and their order."""

    rows: npt.NDArray[Any]
    order: RowOrder

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.order.count, *self.rows.shape[1:])


def write_hdf5(
    path: Path, datasets: Mapping[str, Dataset], attributes: Mapping[str, Any], comm: MPI.Comm
) -> None:
    """Write a new file. Collective."""
    offsets = on_root(comm, lambda: _lay_out(path, datasets, attributes))
    # MPICH takes whatever stands before a colon for the name of a file system.
    name = f"ufs:{path}" if ":" in str(path) and "MPICH" in MPI.get_vendor()[0] else str(path)
    assert isinstance(comm, MPI.Intracomm)
    with writing(path, MPI.Exception):
        file = MPI.File.Open(comm, name, MPI.MODE_WRONLY)
        for dataset, offset in zip(datasets.values(), offsets, strict=True):
            rows = dataset.order.sort(dataset.rows)
            row_bytes = rows.itemsize * int(np.prod(rows.shape[1:]))
            with agreed(comm), writing(path, MPI.Exception):
                file.Write_at(offset + dataset.order.own.start * row_bytes, rows)
        file.Sync()
        file.Close()


def _lay_out(
    path: Path, datasets: Mapping[str, Dataset], attributes: Mapping[str, Any]
) -> list[int]:
    """Make room for each dataset in one piece, and return the byte at which each starts."""
    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    with writing(path, RuntimeError), h5py.File(path, "w", locking=False) as file:
        file.attrs.update(attributes)
        return [
            file.create_dataset(name, data.shape, data.rows.dtype, dcpl=layout).id.get_offset()
            for name, data in datasets.items()
        ]
