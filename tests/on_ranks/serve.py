"""Run one script after another. In between, each rank sleeps on its own pipe in FOLDER.

After a script, each rank ends both its outputs with a null character and its exit status.
"""

import gc
import json
import runpy
import sys
from pathlib import Path

from mpi4py import MPI

from orthotop.base.garbage import collect_garbage_rarely

sys.path.append(str(Path(__file__).parents[1]))
from fork_server import fork_meshers

collect_garbage_rarely()
fork_meshers()
comm = MPI.COMM_WORLD
with Path(sys.argv[1], str(comm.rank)).open() as requests:
    for request in requests:
        sys.argv = json.loads(request)
        status = 0
        try:
            runpy.run_path(sys.argv[0], run_name="__main__")
        except SystemExit as end:
            status = int(end.code or 0)
        gc.collect()  # on all ranks at once, since freeing a communicator is collective
        comm.barrier()
        for stream in (sys.stderr, sys.stdout):
            stream.write(f"\0{status}\n")
            stream.flush()
