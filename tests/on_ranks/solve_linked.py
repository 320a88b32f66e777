"""Print the figures of every scenario of equations, with the solver that large problems get."""

import json
import sys
from pathlib import Path

from mpi4py import MPI

sys.path.append(str(Path(__file__).parents[1]))

from linked import solve_all
from orthotop.base import elimination
from orthotop.solver import coarsening, linear

elimination.WIDEST, linear.GAMG_UNKNOWNS = 15, 0
coarsening.COARSEST = coarsening.LARGEST_COARSEST = 100
figures = {name: figures for name, _, _, figures in solve_all()}
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(figures))
