"""Print the lowest eigenvalue of the jointed bar on a mesh and on a grid, under multigrid."""

import sys
from pathlib import Path

from mpi4py import MPI

sys.path.insert(0, str(Path(__file__).parents[1]))

from eigenproblems import SYSTEMS, lowest_eigenvalue
from orthotop.solver import coarsening, linear

linear.GAMG_UNKNOWNS = 0
coarsening.COARSEST = coarsening.LARGEST_COARSEST = 100
values = [lowest_eigenvalue(make(MPI.COMM_WORLD)[0]) for make in SYSTEMS.values()]
if MPI.COMM_WORLD.rank == 0:
    print(*values)
