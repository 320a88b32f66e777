"""Calling a mesher in a process of its own, which keeps its crashes and output from the run."""

import ctypes
import importlib
import os
import pickle
import resource
import signal
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import psutil

from orthotop.base.disk import blame_full_disk, temporary_folder
from orthotop.base.errors import OrthotopError
from orthotop.base.garbage import collect_garbage_rarely
from orthotop.base.signals import signals_blocked
from orthotop.geometry.errors import MeshError

T = TypeVar("T")

_START = f"""
import sys
if sys.argv[1] not in sys.path:
    sys.path.insert(0, sys.argv[1])
from {__name__} import serve
serve(int(sys.argv[2]))
"""
_PACKAGES = {"igl": "libigl", "mmgpy": "mmgpy", "OCP": "cadquery-ocp-novtk"}
_APP = Path(__file__).parents[2]
_LIBRARIES = Path(__file__).with_name("libraries.txt")  # one line; scripts/common.sh reads it too

DEFAULT_SECONDS = 3600  # gmsh makes tens of millions of tetrahedra in that time
IDLE_SECONDS = 300  # how long in all a mesher may sleep, if its time limit isn't shorter
_POLL_SECONDS = 0.2
_PR_SET_PDEATHSIG = 1  # of Linux's prctl
_FAULTS = {signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGFPE, signal.SIGILL}
_FAULTS |= {signal.SIGTRAP, signal.SIGSYS}


class MesherCrashed(MeshError):
    """The mesher died by itself. The same input would crash it again."""


class MesherStopped(MeshError):
    """The mesher ran out of time or memory, or was killed. That says nothing about its input."""


class MesherTimedOut(MesherStopped):
    """The mesher was still busy, or asleep, at its time limit."""


def is_by_chance(error: MeshError) -> bool:
    """Return whether a mesher was killed or ran out of memory. No mesh may depend on that."""
    return isinstance(error, MesherStopped) and not isinstance(error, MesherTimedOut)


def isolated(
    function: Callable[..., T],
    *arguments: Any,
    seconds: int = 0,
    tick: Callable[[], None] = lambda: None,
) -> T:
    """Return what a function returns in a new process and an empty folder.

    The signals that stop a run don't reach that process. It ends when this one does.

    Args:
        seconds: Of processor time, after which it is stopped. Default: `DEFAULT_SECONDS`.
        tick: Is called now and then. An exception from it ends the process.

    Raises:
        MesherCrashed: A segmentation fault, an abort or an unexpected exception.
        MesherStopped: The time limit, a lack of memory, or a signal from outside.
        DiskFull: There is no space for its temporary files.
    """
    seconds = seconds or DEFAULT_SECONDS
    with temporary_folder() as folder:
        (folder / "task").write_bytes(pickle.dumps((function, arguments, seconds)))
        with (folder / "log").open("wb") as log, signals_blocked():
            child = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, str(_APP), str(os.getpid())],
                cwd=folder,
                env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=log,
            )
        status = _waited_for(child, tick, min(seconds, IDLE_SECONDS))
        complaints = (folder / "log").read_text(errors="replace")
        outcome: T | OrthotopError = (
            _failure(status, complaints, seconds)
            if status or not (folder / "outcome").exists()
            else pickle.loads((folder / "outcome").read_bytes())
        )
        if isinstance(outcome, OrthotopError):
            blame_full_disk(f"{outcome} {complaints}", folder.parent, "TMPDIR")
            raise outcome
    return outcome


def _waited_for(child: subprocess.Popen[bytes], tick: Callable[[], None], patience: int) -> int:
    """Return the exit status. Sleep is counted in polls, which a suspended job doesn't make."""
    idle, used = 0.0, None
    try:
        process = psutil.Process(child.pid)
        while child.returncode is None:
            try:
                child.wait(_POLL_SECONDS)
            except subprocess.TimeoutExpired:
                before, used = used, process.cpu_times()
                if used == before and process.status() != psutil.STATUS_RUNNING:
                    idle += _POLL_SECONDS
            tick()
            if idle > patience:
                raise MesherTimedOut(f"the mesher was stopped, after it had hung for {patience} s")
    finally:
        child.kill()
        child.wait()
    return child.returncode


def _failure(status: int, log: str, seconds: int) -> MeshError:
    last = "".join(log.strip().splitlines()[-1:]).strip()
    if status == -signal.SIGXCPU:
        return MesherTimedOut(
            f"the mesher was stopped at its limit of {seconds} s of processor time"
            "; try another mesh.size, or export the part again"
        )
    if "MemoryError" in last or "bad_alloc" in last:
        return MesherStopped("the mesher ran out of memory; use a larger mesh.size, or more memory")
    if status == -signal.SIGKILL:
        return MesherStopped(
            "the mesher was killed from outside (SIGKILL), as happens when memory runs out"
            "; use a larger mesh.size, or more memory"
        )
    ending = f"{signal.strsignal(-status)}" if status < 0 else f"status {status}"
    if status < 0 and -status not in _FAULTS:
        return MesherStopped(f"the mesher was killed from outside ({ending}); try again")
    cause = f"{ending}: {last}" if status < 0 and last else last or ending
    return MesherCrashed(
        f"the mesher crashed on this file ({cause})"
        "; try another mesh.size, or export the part again"
    )


def serve(parent: int) -> None:
    """Do the task in the working folder, for as long as the parent lives."""
    if prctl := getattr(ctypes.CDLL(None), "prctl", None):
        prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        return
    collect_garbage_rarely()
    function, arguments, seconds = pickle.loads(Path("task").read_bytes())
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
    if hard == resource.RLIM_INFINITY or seconds < hard:
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, hard))
    try:
        outcome = function(*arguments)
    except OrthotopError as error:
        outcome = error
    Path("outcome").write_bytes(pickle.dumps(outcome))


def library(name: str) -> Any:
    """Import one of the optional libraries for CAD files, or say how to install it."""
    package = _PACKAGES.get(name.partition(".")[0], name)
    try:
        return importlib.import_module(name)
    except ImportError:
        raise OrthotopError(
            f"meshing a CAD file needs {package}; install it with 'pip install {package}'"
        ) from None
    except OSError as error:
        raise OrthotopError(
            f"{package} lacks a system library ({error}). On Debian or Ubuntu: sudo apt install "
            + _LIBRARIES.read_text().strip()
        ) from None
