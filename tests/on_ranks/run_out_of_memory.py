"""Run the command line, with the last rank out of memory once it comes to the part."""

import sys

from mpi4py import MPI

from orthotop.base import parallel
from orthotop.cli.main import main
from orthotop.part.pipeline import Pipeline

parallel.PATIENCE_SECONDS = 0.5
if MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
    Pipeline.make = lambda *_: bytearray(2**60)
sys.exit(main())
