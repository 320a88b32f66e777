"""Standard output: whether it is a terminal, and writing to it safely."""

import os
import sys
from pathlib import Path

import psutil

_LAUNCHERS = ("mpirun", "mpiexec", "prterun", "orterun", "srun")
_PARENT_DEPTH = 3  # a rank's launcher stands behind a proxy, and perhaps a wrapper script


class SafeStdout:
    """Standard output that ignores a closed pipe or a full disk, so that the run goes on."""

    def write(self, text: str) -> None:
        encoding = sys.stdout.encoding or "utf-8"
        try:
            sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
            sys.stdout.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    def flush(self) -> None:
        """`write` has flushed already."""


def is_interactive() -> bool:
    """Return whether standard output ends on a terminal.

    Under a launcher, a rank's own output says nothing of that: MPICH always gives it a pipe, and
    Open MPI a terminal. So the launcher's output is looked at instead.
    """
    if os.environ.get("TERM", "dumb") == "dumb":
        return False
    try:
        for process in psutil.Process().parents()[:_PARENT_DEPTH]:
            if process.name().startswith(_LAUNCHERS):
                target = Path(f"/proc/{process.pid}/fd/1").readlink()
                return str(target).startswith(("/dev/pts/", "/dev/tty"))
    except (OSError, psutil.Error):
        return False
    return sys.stdout.isatty()
