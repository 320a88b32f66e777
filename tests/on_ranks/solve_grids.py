"""Print the work and the steps of each grid of tests/grids.py, as JSON."""

import json
import sys
from pathlib import Path

from mpi4py import MPI

sys.path.insert(0, str(Path(__file__).parents[1]))

import grids
from orthotop.solver import coarsening

coarsening.COARSEST = coarsening.LARGEST_COARSEST = 150
found = {name: grids.work_on_the_grid(name, False, MPI.COMM_WORLD) for name in grids.GRIDS}
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))
