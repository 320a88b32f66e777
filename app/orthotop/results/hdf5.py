"""Writing distributed arrays into one HDF5 file, in an order that no rank count changes.

Rank 0 lays out the file with h5py, and every rank writes its own rows into it with MPI-IO. That
works with any h5py; the one on PyPI has no MPI. No rank ever holds a whole array.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
import numpy.typing as npt
from mpi4py import MPI

from orthotop.base.arrays import GlobalIndices
from orthotop.base.errors import OrthotopError, writing
from orthotop.base.parallel import agreed, largest, on_root
from orthotop.base.routing import Route


class RowOrder:
    """Sorts rows that are spread over the ranks, by their numbers. Making it is collective.

    The numbers may have gaps, and several ranks may have the same row.

    Attributes:
        places: Where each of this rank's rows ends up.
        own: The places that this rank writes, out of `count`.
    """

    def __init__(self, numbers: GlobalIndices, comm: MPI.Comm) -> None:
        span = int(largest(numbers, comm)) // comm.size + 1
        self._route = Route(numbers // span, comm)
        _, self._firsts, places = np.unique(
            self._route.send(numbers), return_index=True, return_inverse=True
        )
        counts = comm.allgather(len(self._firsts))
        self.count: int = sum(counts)
        self.own = range(sum(counts[: comm.rank]), sum(counts[: comm.rank + 1]))
        self.places = self._route.reply(places + self.own.start)

    def sort(self, rows: npt.NDArray[Any]) -> npt.NDArray[Any]:
        """Return the rows whose places are in `own`, in order. Collective."""
        return self._route.send(rows)[self._firsts]


@dataclass(frozen=True)
class Dataset:
    """This rank's rows of an array, and their order."""

    rows: npt.NDArray[Any]
    order: RowOrder

    @classmethod
    def whole(cls, rows: npt.NDArray[Any], comm: MPI.Comm) -> Self:
        """Return an array that every rank has whole. Collective."""
        own = rows if comm.rank == 0 else rows[:0]
        return cls(own, RowOrder(np.arange(len(own)), comm))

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
        try:
            for dataset, offset in zip(datasets.values(), offsets, strict=True):
                rows = dataset.order.sort(dataset.rows)
                row_bytes = rows.itemsize * int(np.prod(rows.shape[1:]))
                with agreed(comm), writing(path, MPI.Exception):
                    file.Write_at(offset + dataset.order.own.start * row_bytes, rows)
        except OrthotopError:
            file.Close()  # which is collective, and every rank has this error
            raise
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
