"""MPI, PETSc, DOLFINx and BLAS, as orthotop needs them. Importing this loads none of them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from orthotop.base.errors import OrthotopError

OLDEST_DOLFINX = (0, 11)
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

SLEEPING_RANKS = {
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "4",
}
"""Under these, a rank of MPICH that waits or polls leaves its core to the others."""


def check_launcher() -> None:
    """Refuse the `mpirun` of another MPI, under which every process would run the whole job."""
    from mpi4py import MPI

    for variable in ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE"):
        launched = os.environ.get(variable, "1")
        if MPI.COMM_WORLD.size == 1 and launched.isdigit() and int(launched) > 1:
            raise OrthotopError(
                f"{launched} processes were started, but each is on its own: this mpirun isn't "
                f"from the {MPI.get_vendor()[0]} that mpi4py uses. Use the mpirun beside this "
                "Python; in a checkout, 'source .venv/bin/activate'."
            )


def check_dolfinx() -> None:
    """Refuse a DOLFINx that is too old, or built for other numbers than real doubles."""
    import dolfinx
    import numpy as np

    version = tuple(int(number) for number in dolfinx.__version__.split(".")[:2])
    if version < OLDEST_DOLFINX:
        raise OrthotopError(f"orthotop needs DOLFINx 0.11, and this is {dolfinx.__version__}.")
    if (scalar := np.dtype(dolfinx.default_scalar_type)) != np.float64:
        raise OrthotopError(f"orthotop needs DOLFINx and PETSc built for float64, not {scalar}.")


def start_petsc() -> None:
    """Initialise PETSc without its signal handler, which treats SIGTERM and SIGPIPE as crashes."""
    import petsc4py

    petsc4py.init(["orthotop", "-no_signal_handler"])


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread for the time being, unless the environment names a number."""
    from threadpoolctl import threadpool_limits

    is_chosen = any(name in os.environ for name in THREAD_VARIABLES)
    with nullcontext() if is_chosen else threadpool_limits(1):
        yield


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
