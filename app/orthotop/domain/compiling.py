"""Compiling UFL forms, through a cache that survives a killed job."""

from contextlib import ExitStack
from pathlib import Path

import dolfinx
import ufl
from mpi4py import MPI

from orthotop.base.errors import OrthotopError
from orthotop.base.locks import locked
from orthotop.base.parallel import agreed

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


def compile_form(form: ufl.Form, comm: MPI.Comm) -> dolfinx.fem.Form:
    """Return the compiled form. Collective."""
    cache = cache_folder()
    with ExitStack() as stack:
        with agreed(comm):
            if comm.rank == 0:
                _claim(cache, stack)
        try:
            options = {
                "cache_dir": cache,
                "timeout": TIMEOUT_SECONDS,
                "cffi_extra_compile_args": list(FLAGS),
            }
            return dolfinx.fem.form(form, jit_options=options)
        except Exception as error:
            raise OrthotopError(
                f"the forms didn't compile ({error}). That needs a C compiler, Python's headers "
                f"and room in {cache}, which every rank must be able to read."
            ) from error


def _claim(cache: Path, stack: ExitStack) -> None:
    """Lock the cache, and clear it of unfinished work, which the compiler would wait for."""
    try:
        cache.mkdir(parents=True, exist_ok=True)
        if stack.enter_context(locked(cache / "lock", wait=True)):
            for source in cache.glob("*.c"):
                if not source.with_suffix(".c.cached").exists():
                    source.unlink()
    except OSError as error:
        raise OrthotopError(
            f"can't keep compiled forms in {cache}: {error.strerror}. "
            "Set XDG_CACHE_HOME to a folder that you can write to."
        ) from None
