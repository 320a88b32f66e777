"""Linear elasticity on DOLFINx and PETSc: from moduli to displacements and energy terms."""

from mpi4py import MPI  # noqa: F401  (must be loaded before DOLFINx and PETSc)
