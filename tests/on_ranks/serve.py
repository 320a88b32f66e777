"""Run one script after another. In between, each rank sleeps on its own pipe in FOLDER."""

import gc
import json
import runpy
import sys
from pathlib import Path

from mpi4py import MPI

from orthotop.base.garbage import collect_garbage_rarely

collect_garbage_rarely()
comm = MPI.COMM_WORLD
with Path(sys.argv[1], str(comm.rank)).open() as requests:
    for request in requests:
        sys.argv = json.loads(request)
        runpy.run_path(sys.argv[0], run_name="__main__")
        gc.collect()  # on all ranks at once, since freeing a communicator is collective
        comm.barrier()
        if comm.rank == 0:
            print("\0", flush=True)
