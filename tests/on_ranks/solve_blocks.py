"""Print the work of four load cases, which must need no step alone."""

import sys
from pathlib import Path

from mpi4py import MPI

sys.path.insert(0, str(Path(__file__).parents[1]))

from linear_problems import Bar
from orthotop.solver import coarsening, linear

linear.GAMG_UNKNOWNS = linear.INEXACT_UNKNOWNS = 0
coarsening.COARSEST = coarsening.LARGEST_COARSEST = 100
del linear.LinearSolver._solve_exactly
comm = MPI.COMM_WORLD
bar = Bar(2, comm)
loads = bar.loads(4)
works = [comm.allreduce(f @ u) for f, u in zip(loads, bar.solved(loads)[0], strict=True)]
if comm.rank == 0:
    print(*works)
