"""Standard output: whether a person is watching it, and writing to it safely."""

import os
import sys
from pathlib import Path

import psutil

_LAUNCHERS = ("mpirun", "mpiexec", "prterun", "orterun", "srun")
_GENERATIONS = 3  # a rank's launcher stands behind a proxy, and perhaps a wrapper script


class ForgivingOutput:
    """Standard output, whose failure (a closed pipe, a full disk) doesn't cost the design."""

    def write(self, text: str) -> None:
        encoding = sys.stdout.encoding or "utf-8"
        try:
            sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
            sys.stdout.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    def flush(self) -> None:
        """`write` has flushed already."""


def is_watched() -> bool:
    """Return whether standard output ends on a terminal.

    Under a launcher, a rank's own output says nothing of that: MPICH always gives it a pipe, and
    Open MPI a terminal. So the launcher's output is looked at instead.
    """
    if os.environ.get("TERM", "dumb") == "dumb":
        return False
    try:
        for process in psutil.Process().parents()[:_GENERATIONS]:
            if process.name().startswith(_LAUNCHERS):
                target = Path(f"/proc/{process.pid}/fd/1").readlink()
                return str(target).startswith(("/dev/pts/", "/dev/tty"))
    except (OSError, psutil.Error):
        return False
    return sys.stdout.isatty()
