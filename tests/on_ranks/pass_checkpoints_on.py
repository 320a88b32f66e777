"""For each case and backend, load the checkpoint of STEP - 1 if there is one, and save STEP's."""

import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from mpi4py import MPI

import orthotop
from helpers import set_up
from made_up import BACKENDS, made_up, step_of
from orthotop.base.parallel import failing_together
from orthotop.results.checkpoint.file import CheckpointFile

step = int(sys.argv[1])
for path in map(Path, sys.argv[2:]):
    problem, _ = set_up(orthotop.load_case(path))
    for backend in BACKENDS:
        os.environ["ORTHOTOP_CHECKPOINTS"] = backend
        out = path.with_suffix(f".{backend}")
        out.mkdir(exist_ok=True)
        with failing_together(MPI.COMM_WORLD):
            file = CheckpointFile(out, problem)
            if step > 1:
                assert step_of(file.load(), problem) == step - 1
            file.save(made_up(problem, step))
    cells = MPI.COMM_WORLD.gather(len(problem.space.volumes))
    if cells:
        print(min(cells))
