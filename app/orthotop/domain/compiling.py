"""Compiling UFL forms, through a cache that survives a killed job and a damaged file."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import dolfinx
import ufl
from mpi4py import MPI

from orthotop.base.disk import blame_full_disk, temporary_root
from orthotop.base.errors import OrthotopError
from orthotop.base.interruption import sparing_children
from orthotop.base.locks import locked
from orthotop.base.parallel import agreed
from orthotop.base.sealing import is_sealed, seal

TIMEOUT_SECONDS = 300  # for a form that another job is compiling, where files can't be locked


FLAGS = (
    *("-O3", "-g0", "--param=max-completely-peeled-insns=4000"),
    *("-ffinite-math-only", "-fno-signed-zeros"),
)
"""They let the compiler unroll a cell's loops and drop the products with zero, which halves the
assembly. None ties the code to one processor, since a cluster's nodes share the cache."""


def cache_folder() -> Path:
    """Return where compiled code is kept."""
    return Path(dolfinx.jit.get_options()["cache_dir"]) / "orthotop"


def blame_full_cache(failure: BaseException, folder: Path) -> None:
    """Raise `DiskFull` if a compiler had no space for its result, or for its temporary files."""
    blame_full_disk("", temporary_root(), "TMPDIR")
    blame_full_disk(failure, folder, "XDG_CACHE_HOME")


def compile_form(form: ufl.Form, comm: MPI.Comm) -> dolfinx.fem.Form:
    """Return the compiled form. Collective."""
    return compiled(form.signature()[:24], partial(dolfinx.fem.form, form), comm)


def compiled(name: str, build: Callable[..., Any], comm: MPI.Comm) -> Any:
    """Return the form or expression that `build` makes, given `jit_options`. Collective."""
    # A folder for each, so that only its own library need be checked and locked.
    folder = cache_folder() / "forms" / name
    options = {
        "cache_dir": folder,
        "timeout": TIMEOUT_SECONDS,
        "cffi_extra_compile_args": list(FLAGS),
    }
    with ExitStack() as stack:
        with agreed(comm):
            sound = _claim(folder, stack) if comm.rank == 0 else None
        with agreed(comm):
            try:
                result = sparing_children(lambda: build(jit_options=options), comm)
                if sound is not None:
                    _seal_new(folder, sound)
            except MemoryError:
                raise
            except Exception as error:
                blame_full_cache(error, folder)
                raise OrthotopError(
                    f"the forms didn't compile ({error}). That needs a C compiler, Python's "
                    f"headers and room in {cache_folder()}, which every rank must be able to read."
                ) from error
    return result


def _claim(folder: Path, stack: ExitStack) -> set[Path]:
    """Lock a form's folder, clear it of unfinished and damaged work, and return its libraries.

    FFCx makes NAME.c, then the library, then NAME.c.cached. It would wait for ever for work that a
    killed job began, and it loads a library unchecked.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        is_locked = stack.enter_context(locked(folder / "lock", wait=True))
        for name in {path.name.partition(".")[0] for path in folder.glob("libffcx_*")}:
            is_finished = (folder / f"{name}.c.cached").exists()
            libraries = list(folder.glob(f"{name}.*so"))
            is_whole = (folder / f"{name}.c").exists() and libraries
            is_sound = is_finished and is_whole and all(map(is_sealed, libraries))
            if not is_sound and (is_locked or is_finished):  # else another job may be at work
                for path in folder.glob(f"{name}.*"):
                    path.unlink(missing_ok=True)
        return _finished_libraries(folder)
    except OSError as error:
        blame_full_disk(error, cache_folder(), "XDG_CACHE_HOME")
        raise OrthotopError(
            f"can't keep compiled forms in {cache_folder()}: {error.strerror}. "
            "Set XDG_CACHE_HOME to a folder that you can write to."
        ) from None


def _finished_libraries(folder: Path) -> set[Path]:
    names = (path.name.partition(".")[0] for path in folder.glob("*.c.cached"))
    return {library for name in names for library in folder.glob(f"{name}.*so")}


def _seal_new(folder: Path, earlier: set[Path]) -> None:
    for library in _finished_libraries(folder) - earlier:
        seal(library)
