"""report.html: one page that shows a result, and opens offline."""

from mpi4py import MPI  # noqa: F401  (must be loaded before DOLFINx and PETSc)

REPORT = "report.html"
MARK = '<meta name="generator" content="orthotop '
"""Tells our page from other people's. Its kind follows: 'report' or 'comparison'."""
