"""Print the sensitivities and the finite differences of the limits in each case file."""

import json
import sys
from pathlib import Path

from mpi4py import MPI

import orthotop

sys.path.insert(0, str(Path(__file__).parents[1]))
from finite_differences import sensitivities_and_differences

options = {"ksp_rtol": "1e-13"}
found = [
    sensitivities_and_differences(orthotop.load_case(path), options)[0] for path in sys.argv[1:]
]
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))
