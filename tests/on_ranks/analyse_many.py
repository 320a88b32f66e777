"""Run each case file without writing results, and print what came of it."""

import json
import sys

from mpi4py import MPI

import orthotop

outcomes = []
for path in sys.argv[1:]:
    try:
        result = orthotop.optimize(orthotop.load_case(path))
    except orthotop.InputError as error:
        outcomes.append({"refusal": str(error)})
    else:
        energies = [load_case["compliance"] for load_case in result.load_cases]
        outcomes.append({"compliance": energies, "warnings": result.warnings})
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(outcomes))
