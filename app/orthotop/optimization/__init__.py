"""The loop, and the material models, responses and updates that make up each method."""

from mpi4py import MPI  # noqa: F401  (must be loaded before DOLFINx and PETSc)
