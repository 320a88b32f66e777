"""The errors that orthotop raises, the exit status of each, and its warnings."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

Entry = tuple[str | int, ...]
"""The path to an entry of a case, such as ``("loads", 0, "force")``."""

Warn = Callable[[str], None]
"""Takes a warning for the user. Every rank calls it with the same text."""

Tick = Callable[[], None]
"""Is called between the steps of long work, and raises an error if the job must stop."""


def silent(_: str) -> None:
    """Drop a message that has been given already, or that is for another rank."""


LIMITS_MISSED = 4
"""The exit status of a run that is finished and written, but misses a limit or can't judge one."""

_FULL = {errno.ENOSPC: "the disk is full", errno.EDQUOT: "the disk quota is full"}


class OrthotopError(Exception):
    """Base of every error that orthotop raises on purpose."""

    exit_status = 1


class InputError(OrthotopError, ValueError):
    """The case, the mesh or an option is at fault."""

    exit_status = 2


class SolverError(OrthotopError):
    """A solve gave no answer that can be trusted."""

    exit_status = 3


class OutOfMemory(SolverError):
    """A solve had too little memory, or would have."""


class DiskFull(OrthotopError):
    """There is no space for a file. No input is at fault."""


class EntryError(InputError):
    """A fault in one entry, from code that doesn't know the file and the line.

    `CaseSource.locate` turns it into the error that users see.
    """

    def __init__(self, message: str, *entry: str | int) -> None:
        super().__init__(message, *entry)
        self.message = message
        self.entry: Entry = entry

    def __str__(self) -> str:
        return f"{dotted(self.entry)}: {self.message}" if self.entry else self.message


class EntryErrors(EntryError):
    """Several faults that were found together. Taken as one, it is the first."""

    def __init__(self, *faults: EntryError) -> None:
        super().__init__(faults[0].message, *faults[0].entry)
        self.args = self.faults = faults


def dotted(entry: Entry) -> str:
    """Return an entry's path as `--set` takes it: ``loads.0.force``."""
    return ".".join(map(str, entry))


def chain_of(error: BaseException) -> Iterator[BaseException]:
    """Yield an error, and then each of those that led to it."""
    link: BaseException | None = error
    while link is not None:
        yield link
        link = link.__cause__ or link.__context__


def full_disk_in(error: BaseException | str) -> str | None:
    """Return "the disk is full (...)" if an error, one of its causes or a log says so.

    HDF5, MPI-IO, ADIOS2 and compilers give the system's words somewhere among their own.
    """
    causes = [error] if isinstance(error, str) else chain_of(error)
    for cause in causes:
        for number, meaning in _FULL.items():
            if getattr(cause, "errno", None) == number or os.strerror(number) in str(cause):
                return f"{meaning} ({os.strerror(number)})"
    return None


def cause_of(error: BaseException) -> str:
    """Return in one line why a file could not be written."""
    first_line = str(error).strip().partition("\n")[0]
    return full_disk_in(error) or getattr(error, "strerror", None) or first_line


@contextmanager
def writing(path: Path, *other: type[Exception]) -> Iterator[None]:
    """Turn the system's errors, and those of the `other` types, into one that names `path`."""
    try:
        yield
    except Exception as error:
        if not isinstance(error, (OSError, *other)):
            raise
        kind = DiskFull if full_disk_in(error) else OrthotopError
        raise kind(f"can't write {path}: {cause_of(error)}") from error
