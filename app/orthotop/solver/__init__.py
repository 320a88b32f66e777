"""CG and multigrid on PETSc. Knows matrices and meshes, and no cases."""

from mpi4py import MPI  # noqa: F401  (must be loaded before DOLFINx and PETSc)
