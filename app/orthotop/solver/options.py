"""PETSc's options: the case's, the process's and ours."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from mpi4py import MPI
from petsc4py import PETSc

from orthotop.base.errors import EntryError

OPTION_ERRORS = (56, 86, 92)  # not supported, unknown type, no such factorisation

_CHOOSING = ("pc_", "mg_", "ksp_type", "ksp_reuse_preconditioner")


@contextmanager
def petsc_options(own: Mapping[str, str]) -> Iterator[None]:
    """Put these options above the process's for the time being."""
    database = PETSc.Options()
    before = database.getAll()
    changed = {k: v for k, v in own.items() if v or k not in ("ksp_type", "ksp_rtol")}
    for key, value in changed.items():
        database[key] = value or None
    try:
        yield
    finally:
        for key in changed:
            if key in before:
                database[key] = before[key] or None
            else:
                del database[key]


def user_chooses_solver() -> bool:
    """Return whether an option names or adjusts the Krylov method or the preconditioner."""
    return any(key.startswith(_CHOOSING) for key in PETSc.Options().getAll())


def user_chooses_tolerance() -> bool:
    return any(key in ("ksp_rtol", "ksp_atol") for key in PETSc.Options().getAll())


def user_adjusts_krylov() -> bool:
    return any(key.startswith("ksp_") for key in PETSc.Options().getAll())


def user_chooses_steps() -> bool:
    return "ksp_max_it" in PETSc.Options().getAll()


def unused_options(own: Mapping[str, str], comm: MPI.Comm) -> Iterator[str]:
    """Yield a warning for each of a case's options that no solve has read. Collective."""
    for key in own:
        if not comm.allreduce(PETSc.Options().used(key), MPI.LOR):
            yield f"solver.petsc_options.{key} is ignored: PETSc didn't use it. Check its name."


def bad_option(error: PETSc.Error) -> EntryError:
    message = f"PETSc refuses an option from here or from PETSC_OPTIONS: {cause_of(error)}"
    return EntryError(message, "solver", "petsc_options")


def cause_of(error: PETSc.Error) -> str:
    """Return PETSc's own words, without its call stack."""
    lines = [line.partition("] ")[2] for line in str(error).splitlines()[1:]]
    return " ".join(line for line in lines if "() at " not in line) or f"error code {error.ierr}"
