"""Run two different cases at once, on the two halves of the ranks."""

import sys
from pathlib import Path

from mpi4py import MPI

import orthotop

half = MPI.COMM_WORLD.rank % 2
case = orthotop.load_case(sys.argv[1], {"loads.0.force": [0, 0, 1000 * (1 + half)]})
orthotop.optimize(case, Path(sys.argv[2], str(half)), MPI.COMM_WORLD.Split(half))
