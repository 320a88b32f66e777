"""Surviving a batch queue: checkpoints, signals and time limits."""

from mpi4py import MPI  # noqa: F401  (must be loaded before DOLFINx and PETSc)
