"""The `check` command: what a case would do, in words and in a picture."""

from mpi4py import MPI  # noqa: F401  (must be loaded before DOLFINx and PETSc)
