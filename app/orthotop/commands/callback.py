"""Calling a program's function after each solve, so that no rank is left waiting for it."""

import time
import weakref
from collections.abc import Callable
from enum import IntEnum

import numpy as np
from dolfinx import fem
from mpi4py import MPI

from orthotop.base.errors import OrthotopError
from orthotop.base.parallel import PATIENCE_SECONDS
from orthotop.optimization.loop import State
from orthotop.optimization.problem import Problem
from orthotop.results.arrays import public_fields
from orthotop.results.fields import design_fields
from orthotop.results.result import Fields


class _Request(IntEnum):
    """What a rank asks of the others. The highest of all ranks' is served first."""

    NOTHING, FIELDS, ARRAYS = range(3)


class _LazyFields:
    """Computes a state's fields once any rank asks, with the help of those that don't.

    Attributes:
        requests: Carries the requests, apart from the callback's own messages.
        error: What the callback raised on this rank.
    """

    def __init__(self, problem: Problem, state: State) -> None:
        self._nodes, self.requests = problem.model.nodes, problem.domain.comm.Dup()
        self._compute: Callable[[], dict[str, fem.Function]] = lambda: design_fields(problem, state)
        self.fields = Fields()
        self.arrays: dict[str, np.ndarray] = {}
        self.error: Exception | None = None

    def serve(self, request: _Request) -> bool:
        """Meet the highest request of all ranks, and return whether there was one. Collective."""
        highest = self.highest(request) if self.requests else request
        if highest >= _Request.FIELDS and not self.fields:
            # The model writes the next solve into its own displacements.
            copies = {name: field.copy() for name, field in self._compute().items()}
            self.fields = public_fields(self._nodes, copies)
        if highest == _Request.ARRAYS:
            self.arrays = self.fields.arrays
        return highest != _Request.NOTHING

    def highest(self, number: int) -> int:
        """Return the maximum over all ranks. One that has failed doesn't wait for ever."""
        numbers, deadline = np.array([int(number)]), time.monotonic() + PATIENCE_SECONDS
        reduction = self.requests.Iallreduce(MPI.IN_PLACE, numbers, MPI.MAX)
        while self.error and not reduction.Test():
            if time.monotonic() > deadline:
                raise self.error  # alone, which aborts the job
            time.sleep(0.001)
        reduction.Wait()
        return int(numbers[0])

    def close(self) -> None:
        """Let go of the state, whose arrays are large."""
        self.requests.Free()
        self._compute = dict


class SolvedStep:
    """One solved design, as a callback gets it. It stays as it is when the run goes on.

    Attributes:
        iteration: The number of updates so far, and the index into `Result.history`.
        compliance: In N·mm.
    """

    def __init__(self, state: State, lazy: _LazyFields) -> None:
        self.iteration, self.compliance, self._lazy = state.iteration, state.history[-1], lazy

    @property
    def fields(self) -> dict[str, fem.Function]:
        """As `Result.fields`. They are computed on first use."""
        if not self._lazy.fields:
            self._lazy.serve(_Request.FIELDS)
        return self._lazy.fields

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """As `Result.arrays`. Collective once the callback has returned."""
        if not self._lazy.arrays:
            self._lazy.serve(_Request.ARRAYS)
        return self._lazy.arrays

    def __repr__(self) -> str:
        return f"SolvedStep(iteration={self.iteration}, compliance={self.compliance:g})"


def call_back(callback: Callable[[SolvedStep], object], problem: Problem, state: State) -> None:
    """Call it with the state just solved. If it fails on any rank, raise on all. Collective."""
    lazy, comm = _LazyFields(problem, state), problem.domain.comm
    kept = weakref.ref(step := SolvedStep(state, lazy))
    try:
        callback(step)
    except Exception as error:
        lazy.error = error
    del step
    # A step that the program keeps needs its fields now, before the model moves on.
    while lazy.serve(_Request.FIELDS if kept() and not lazy.fields else _Request.NOTHING):
        pass
    failed = lazy.highest(comm.rank if lazy.error else -1)
    lazy.close()
    if failed >= 0:
        cause = comm.bcast(repr(lazy.error), failed)
        raise lazy.error or OrthotopError(f"the callback raised {cause} on rank {failed}")
