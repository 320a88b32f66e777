"""What a run leaves behind: the summary, the fields, the warnings and the files."""

from mpi4py import MPI  # noqa: F401  (must be loaded before DOLFINx and PETSc)
