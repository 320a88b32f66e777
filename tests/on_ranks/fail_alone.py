"""Break the second update on the last rank only, under the command line or under `optimize`."""

import sys

from mpi4py import MPI

import orthotop
from orthotop.base import parallel
from orthotop.cli.main import main
from orthotop.optimization.updates.homogenization import Homogenization

parallel.PATIENCE_SECONDS = 1
update, calls = Homogenization.advance, []


def broken_update(self, *arguments):
    calls.append(None)
    if len(calls) == 2 and MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
        raise MemoryError("this rank is on its own")
    update(self, *arguments)


Homogenization.advance = broken_update
entry, case, out = sys.argv[1:]
if entry == "command":
    sys.exit(main([case, "--out", out]))
orthotop.optimize(orthotop.load_case(case), out)
