"""Save checkpoints while files can't grow: first with either backend, then in ADIOS2's midst."""

import os
import resource
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import pytest

import orthotop
from helpers import set_up
from made_up import BACKENDS, made_up
from orthotop.base import parallel
from orthotop.results.checkpoint import adios
from orthotop.results.checkpoint.file import CheckpointFile

problem, _ = set_up(orthotop.load_case(sys.argv[1]))
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))


def save(backend):
    os.environ["ORTHOTOP_CHECKPOINTS"] = backend
    with parallel.failing_together(problem.domain.comm):
        CheckpointFile(Path(sys.argv[2]), problem).save(made_up(problem, 2))


for backend in BACKENDS:
    with pytest.raises(orthotop.OrthotopError, match="can't write"):
        save(backend)
    print(f"{backend} went on", flush=True)

parallel.PATIENCE_SECONDS = 0.5
adios._try_room = lambda *_: None  # as if another job had taken the room since
save("adios2")
