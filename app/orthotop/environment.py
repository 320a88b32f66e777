"""Checks that MPI and DOLFINx are ones that orthotop can work with."""

import os

from mpi4py import MPI

from orthotop.errors import OrthotopError

OLDEST_DOLFINX = (0, 11)


def check_launcher() -> None:
    """Refuse the `mpirun` of another MPI, under which every process would run the whole job."""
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
