"""Calling a mesher in a process of its own, which keeps its crashes and output from the run."""

import importlib
import os
import pickle
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from orthotop.base.errors import OrthotopError
from orthotop.formats.mesh_data import MeshError

Result = TypeVar("Result")

_START = f"""
import sys
if sys.argv[1] not in sys.path:
    sys.path.insert(0, sys.argv[1])
from {__name__} import serve
serve()
"""
_PACKAGES = {"igl": "libigl", "mmgpy": "mmgpy"}
_LIBRARIES = Path(__file__).with_name(
    "libraries.txt"
)  # one line, which scripts/common.sh reads too


def isolated(
    function: Callable[..., Result],
    *arguments: Any,
    seconds: int = 0,
    tick: Callable[[], None] = lambda: None,
) -> Result:
    """Return what a function returns in a new process and an empty folder.

    Args:
        seconds: Of processor time, after which it counts as failed. Default: no limit.
        tick: Is called now and then. An exception from it ends the process.
    """
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "task").write_bytes(pickle.dumps((function, arguments, seconds)))
        with Path(folder, "log").open("wb") as log:
            child = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[3])],
                cwd=folder,
                env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=log,
            )
        if status := _waited_for(child, tick):
            cause = Path(folder, "log").read_text(errors="replace").strip().splitlines()[-1:]
            raise MeshError(
                f"the mesher crashed on this file ({''.join(cause) or f'status {status}'})"
                "; try another mesh.size, or export the part again"
            )
        outcome: Result | OrthotopError = pickle.loads(Path(folder, "outcome").read_bytes())
    if isinstance(outcome, OrthotopError):
        raise outcome
    return outcome


def _waited_for(child: subprocess.Popen[bytes], tick: Callable[[], None]) -> int:
    try:
        while child.returncode is None:
            with suppress(subprocess.TimeoutExpired):
                child.wait(0.2)
            tick()
    finally:
        child.kill()
    return child.wait()


def serve() -> None:
    """Do the task in the working folder."""
    function, arguments, seconds = pickle.loads(Path("task").read_bytes())
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
    if seconds and (hard == resource.RLIM_INFINITY or seconds < hard):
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
