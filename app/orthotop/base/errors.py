"""The errors that orthotop raises, and the exit status of each."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

Entry = tuple[str | int, ...]
"""The path to an entry of a case, such as ``("loads", 0, "force")``."""

Warn = Callable[[str], None]
"""Takes a warning for the user. Every rank calls it with the same text."""

LIMITS_MISSED = 4
"""The exit status of a run that is finished and written, but whose part misses a limit."""


class OrthotopError(Exception):
    """Base of every error that orthotop raises on purpose."""

    exit_status = 1


class InputError(OrthotopError, ValueError):
    """The case, the mesh or an option is at fault."""

    exit_status = 2


class SolverError(OrthotopError):
    """A solve gave no answer that can be trusted."""

    exit_status = 3


class EntryError(InputError):
    """A fault in one entry, from code that doesn't know the file and the line.

    `Source.locate` turns it into the error that users see.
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


@contextmanager
def writing(path: Path, *other: type[Exception]) -> Iterator[None]:
    """Turn the system's errors, and those of the `other` types, into one that names `path`."""
    try:
        yield
    except Exception as error:
        if not isinstance(error, (OSError, *other)):
            raise
        cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
        raise OrthotopError(f"can't write {path}: {cause}") from error
