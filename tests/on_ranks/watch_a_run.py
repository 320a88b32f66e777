"""Callbacks that differ from rank to rank. The last rank saves the result's arrays."""

import json
import pickle
import sys

import numpy as np
import pytest
from mpi4py import MPI

from orthotop import OrthotopError, load_case, optimize

comm, out = MPI.COMM_WORLD, sys.argv[2]
case, seen = load_case(json.loads(sys.argv[1]), {"solver.petsc_options.pc_type": "redundant"}), []


def read(step):
    assert comm.allgather(step.compliance) == [step.compliance] * comm.size
    if comm.rank == 0:
        seen.append(step.arrays["density"])
    elif comm.rank == 1:
        assert "density" in step.fields


def fail(step):
    if comm.rank == 1:
        raise KeyError("mine")
    assert "density" in step.arrays


result = optimize(case, out, callback=read)
with pytest.raises(pickle.PicklingError, match="spread over 3 ranks"):
    pickle.dumps(result)
arrays = result.arrays
with pytest.raises((KeyError, OrthotopError)) as raised:
    optimize(case, out, callback=fail)
messages = comm.gather(str(raised.value))
if comm.rank == 0:
    np.testing.assert_array_equal(seen[-1], arrays["density"])
    print(json.dumps(messages))
if comm.rank == comm.size - 1:
    np.savez(f"{out}/arrays.npz", **arrays)
