"""Run each case file through the command line's `main`, and report what every rank did."""

import contextlib
import io
import json
import sys

from mpi4py import MPI

from orthotop.cli.main import main

outcomes = {}
for path in sys.argv[2:]:
    with contextlib.redirect_stderr(io.StringIO()) as errors:
        status = main([path, "--quiet", "--out", sys.argv[1]])
    outcomes[path] = MPI.COMM_WORLD.gather((status, errors.getvalue()))
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(outcomes))
