"""The optimisation: a design space, responses with their sensitivities, updates, and the loop."""

from mpi4py import MPI  # noqa: F401  (must be loaded before DOLFINx and PETSc)
