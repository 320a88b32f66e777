"""Pages and pictures. report.html is one page that shows a result, and opens offline."""

from mpi4py import MPI  # noqa: F401  (must be loaded before DOLFINx and PETSc)
