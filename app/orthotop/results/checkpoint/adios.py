"""A checkpoint's arrays in an ADIOS2 folder, through adios4dolfinx.

Each array is a piecewise constant function on the mesh in its input order, as
`adios4dolfinx.read_function` expects. We sort the rows ourselves, because
`write_function_on_input_mesh` numbers every edge and face first, and needs an entry for each pair
of an own cell and another rank.

ADIOS2 leaves the other ranks waiting when one fails, and trusts the files that it reads. So the
room is tried before it writes, and the files are checked before it reads.
"""

import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import OrthotopError, chain_of, full_disk_in, writing
from orthotop.base.memory import return_free_memory
from orthotop.base.parallel import agreed, failing_together, on_root
from orthotop.base.routing import Rows, fetch
from orthotop.results.checkpoint.integrity import (
    DamageError,
    as_table,
    checksum_of_file,
    flush,
    flush_folder,
)
from orthotop.results.hdf5 import Dataset

ENGINE = "BP4"


def why_unusable(comm: MPI.Comm) -> str | None:
    """Return why some rank can't use adios4dolfinx, or None if all can. Collective."""
    try:
        with agreed(comm), _explained("adios4dolfinx can't be used"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from adios4dolfinx.adios2_helpers import read_array  # noqa: F401
            from adios4dolfinx.writers import FunctionData, adios2, write_function  # noqa: F401
    except OrthotopError as error:
        return str(error)
    return None


def write(folder: Path, datasets: Mapping[str, Dataset], comm: MPI.Comm) -> dict[str, int]:
    """Make a new folder, and return the checksum of each file in it. Collective."""
    from adios4dolfinx.writers import adios2, write_function

    _try_room(folder, sum(map(_most_bytes, datasets.values())), comm)
    for number, (name, dataset) in enumerate(datasets.items()):
        return_free_memory()  # ADIOS2's buffer is the peak of a large run
        with failing_together(comm), _explained(f"can't write {folder}"):
            mode = adios2.Mode.Append if number else adios2.Mode.Write
            write_function(folder, comm, _function(name, dataset), ENGINE, mode)
        comm.Barrier()
    return _seal(folder, comm)


def check(folder: Path, checksums: Mapping[str, int], comm: MPI.Comm) -> None:
    """Raise `DamageError` unless the files are as `write` left them. Collective."""
    with agreed(comm):
        for name in list(checksums)[comm.rank :: comm.size]:
            try:
                if checksum_of_file(folder / name) != checksums[name]:
                    raise DamageError(f"{folder.name}/{name} has changed")
            except OSError as error:
                raise DamageError(f"{folder.name}/{name}: {error.strerror}") from None


def read(
    folder: Path,
    name: str,
    dtype: str,
    row_shape: Sequence[int],
    numbers: GlobalIndices,
    comm: MPI.Comm,
) -> Rows:
    """Return the rows of an array that have these numbers. Collective."""
    from adios4dolfinx.adios2_helpers import read_array
    from adios4dolfinx.writers import adios2

    with failing_together(comm), _explained(f"can't read {folder}"):
        own, _ = read_array(
            adios2.ADIOS(comm), folder, f"{name}_values", ENGINE, comm, time_name=f"{name}_time"
        )
    width = _width(np.dtype(dtype), row_shape)
    values = fetch(own, (numbers[:, None] * width + np.arange(width)).ravel(), comm)
    rows = values.astype(dtype) if np.dtype(dtype).itemsize < 8 else values.view(dtype)
    return rows.reshape(len(numbers), *row_shape)


def _as_doubles(rows: Rows) -> Floats:
    """Return small types by their values, and large ones by their bits, so that none is lost."""
    table = as_table(rows)
    return (table.astype(float) if table.itemsize < 8 else table.view(float)).ravel()


def _width(dtype: np.dtype[Any], row_shape: Sequence[int]) -> int:
    """Return how many doubles a row takes."""
    return math.prod(row_shape) * max(1, dtype.itemsize // 8)


def _function(name: str, dataset: Dataset) -> Any:
    """Return what adios4dolfinx writes for this rank's run of cells. Collective."""
    from adios4dolfinx.writers import FunctionData

    order, width = dataset.order, _width(dataset.rows.dtype, dataset.shape[1:])
    start, stop, count = order.own.start * width, order.own.stop * width, order.count * width
    return FunctionData(
        name=name,
        values=_as_doubles(order.sort(dataset.rows)),
        dof_range=(start, stop),
        num_dofs_global=count,
        dofmap_array=np.arange(start, stop, dtype=np.int64),
        dofmap_offsets=np.arange(order.own.start, order.own.stop + 1, dtype=np.int64) * width,
        dofmap_range=(start, stop),
        global_dofs_in_dofmap=count,
        # Constants don't depend on how a cell is turned.
        cell_permutations=np.zeros(len(order.own), dtype=np.uint32),
        local_cell_range=(order.own.start, order.own.stop),
        num_cells_global=order.count,
    )


def _most_bytes(dataset: Dataset) -> int:
    """Return a bound on this rank's values, their indices, two numbers a cell, and the headers."""
    width = _width(dataset.rows.dtype, dataset.shape[1:])
    return len(dataset.order.own) * (16 * width + 12) + 2**14


def _try_room(folder: Path, own_bytes: int, comm: MPI.Comm) -> None:
    """Allocate the space and free it again. Unlike asking for free space, that tests a quota."""
    probe, start = folder / "room", sum(comm.allgather(own_bytes)[: comm.rank])
    with agreed(comm), writing(folder):
        if comm.rank == 0:
            folder.mkdir()
            probe.touch()
    with agreed(comm), _explained(f"can't write {folder}"), probe.open("r+b") as file:
        os.posix_fallocate(file.fileno(), start, own_bytes)
    with agreed(comm), writing(folder):
        if comm.rank == 0:
            probe.unlink()


def _seal(folder: Path, comm: MPI.Comm) -> dict[str, int]:
    """Put the files on the disk, and return their checksums."""

    def list_files() -> list[str]:
        with writing(folder):
            flush_folder(folder)
            return sorted(path.name for path in folder.iterdir() if path.suffix != ".json")

    own = {}
    names = on_root(comm, list_files)
    with agreed(comm), writing(folder):
        for name in names[comm.rank :: comm.size]:
            flush(folder / name)
            own[name] = checksum_of_file(folder / name)
    return {name: checksum for part in comm.allgather(own) for name, checksum in part.items()}


@contextmanager
def _explained(failure: str) -> Iterator[None]:
    """Turn whatever is raised into one line of ours, with the first cause."""
    try:
        yield
    except Exception as error:
        *_, first = chain_of(error)
        # ADIOS2 puts the time and its own classes in front, and colours the line.
        cause = str(first).replace("\x1b[0m", "").strip().split("> : ")[-1].partition("\n")[0]
        cause = full_disk_in(error) or getattr(first, "strerror", None) or cause
        raise OrthotopError(f"{failure}: {cause}") from error
