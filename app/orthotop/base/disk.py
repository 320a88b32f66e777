"""Work in temporary folders and caches, where a full disk may show as any kind of failure."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from orthotop.base.errors import DiskFull, full_disk_in

_ELSEWHERE = "free some space there, or set {} to a folder on another disk"

PROBE_BYTES = 2**23
"""The size of the test file. It exceeds the space that a failed compiler frees as it cleans up."""


def blame_full_disk(failure: BaseException | str, folder: Path, variable: str) -> None:
    """Raise `DiskFull` if work in `folder` failed for lack of space.

    Not every program says why it failed, so the folder is also tried.

    Args:
        variable: The environment variable that moves the folder.
    """
    if cause := full_disk_in(failure) or _probe(folder):
        raise DiskFull(f"can't write in {folder}: {cause}; {_ELSEWHERE.format(variable)}") from None


def temporary_root() -> Path:
    """Return where temporary files go, or would go if there were space for one."""
    try:
        return Path(tempfile.gettempdir())
    except FileNotFoundError:
        return Path(os.environ.get("TMPDIR") or "/tmp")


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """Yield an empty folder, and remove it afterwards. Raises `DiskFull` if it has no space."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder)
    except OSError as error:
        blame_full_disk(error, temporary_root(), "TMPDIR")
        raise


def _probe(folder: Path) -> str | None:
    """Allocate some space and free it again. Unlike asking for free space, that tests a quota."""
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            os.posix_fallocate(file.fileno(), 0, PROBE_BYTES)
    except OSError as error:
        return full_disk_in(error)
    return None
