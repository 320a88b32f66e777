"""The distributed design mesh, its function spaces, and what regions select in it."""

from mpi4py import MPI  # noqa: F401  (must be loaded before DOLFINx and PETSc)
