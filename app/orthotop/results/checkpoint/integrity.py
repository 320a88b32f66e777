"""Making sure that what is read back is what was written."""

import math
import os
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
from mpi4py import MPI

from orthotop.base.arrays import GlobalIndices
from orthotop.base.errors import OrthotopError
from orthotop.base.routing import Rows


class DamageError(OrthotopError):
    """A stored file isn't as it was written."""


def as_table(rows: Rows) -> Rows:
    """Return the rows with all their other axes made into one."""
    return np.ascontiguousarray(rows).reshape(len(rows), math.prod(rows.shape[1:]))


def checksum_of_rows(rows: Rows, numbers: GlobalIndices, comm: MPI.Comm) -> int:
    """Return a checksum of numbered rows, however they are shared among the ranks. Collective."""
    words = as_table(rows).view(f"u{min(rows.itemsize, 8)}").astype(np.uint64, copy=False)
    # Odd factors lose no bit modulo 2**64. The shift keeps changed signs from cancelling in pairs.
    of_rows = (words ^ (words >> 32)) @ np.arange(1, 2 * words.shape[1], 2, dtype=np.uint64)
    total: int = comm.allreduce(int(of_rows @ (2 * numbers + 1).astype(np.uint64)))
    return total % (1 << 64)


def checksum_of_file(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            checksum = zlib.crc32(block, checksum)
    return checksum


def flush(path: Path) -> None:
    """Wait until a file is on the disk. Some file systems say only now that they are full."""
    with path.open("r+b") as file:
        os.fsync(file)


def flush_folder(path: Path) -> None:
    """Wait until the names in a folder are on the disk, where its file system allows that."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
