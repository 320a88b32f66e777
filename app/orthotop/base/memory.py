"""How much memory this process may use, and how running out of it shows."""

import ctypes
import errno
import re
import resource
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

import psutil

from orthotop.base.errors import OutOfMemory, chain_of

_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}
_PETSC_ERR_MEM = 55
_NO_MEMORY = re.compile("out of memory|bad_alloc|failed to map segment", re.IGNORECASE)


def memory_limit(process: Path = Path("/proc/self")) -> int:
    """Return in bytes the least of the machine's memory and the limits of the process's cgroups.

    A batch system or a container sets its limit on the process's own cgroup or on one above it.
    """
    limits = [psutil.virtual_memory().total]
    for path in _limit_files(process):
        with suppress(OSError, ValueError):  # no such file, or "max"
            limits.append(int(path.read_text()))
    return min(limits)


def spare_bytes(ranks: int) -> float:
    """Return how much more this process can allocate, as one of so many ranks on its machine.

    That is its share of `memory_limit`, or what `ulimit -v` or `ulimit -d` allows, less its use.
    """
    used = psutil.Process().memory_info()
    spare = [memory_limit() / ranks - used.rss]
    for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            spare.append(limit - taken)
    return float(max(min(spare), 0))


@contextmanager
def naming_lack_of_memory() -> Iterator[None]:
    """Raise `OutOfMemory` for a failed allocation in Python, C++, PETSc or the system."""
    try:
        yield
    except Exception as error:
        if isinstance(error, OutOfMemory) or not any(map(_is_lack_of_memory, chain_of(error))):
            raise
        raise OutOfMemory(
            "memory ran out; give the job more memory, or use a coarser mesh"
        ) from error


def _is_lack_of_memory(error: BaseException) -> bool:
    return (
        isinstance(error, MemoryError)
        or getattr(error, "errno", None) == errno.ENOMEM
        or getattr(error, "ierr", None) == _PETSC_ERR_MEM
        or (isinstance(error, RuntimeError | ImportError) and bool(_NO_MEMORY.search(str(error))))
    )


def _limit_files(process: Path) -> Iterator[Path]:
    cgroups = {}
    for line in _lines(process / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            cgroups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(process / "mountinfo"):
        mount, _, system = line.partition(" - ")
        if (kind := system.split(" ")[0]) not in cgroups:
            continue
        top, folder = map(_unescaped, mount.split(" ")[3:5])
        own = cgroups[kind]  # a container may see only its own part of the tree
        below = own.relative_to(top) if own.is_relative_to(top) else PurePosixPath()
        for level in (below, *below.parents):
            yield Path(folder, level, _LIMIT_FILES[kind])


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="surrogateescape").splitlines()
    except OSError:  # not Linux
        return []


def _unescaped(text: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), text)


def return_free_memory() -> None:
    """Return the free pages of glibc's heap to the system, by `malloc_trim`."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
