"""`orthotop.optimize`: a run from Python."""

import os
import reprlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

from mpi4py import MPI

from orthotop.base.environment import check_launcher, one_thread
from orthotop.base.interruption import Interruption
from orthotop.base.parallel import failing_together
from orthotop.base.stopwatch import Stopwatch
from orthotop.case.schema import Case
from orthotop.commands.callback import SolvedStep, call_back
from orthotop.commands.observer import Observer
from orthotop.commands.run import run
from orthotop.results.result import Result
from orthotop.results.storage import Storage


def optimize(
    case: Case,
    out: str | os.PathLike[str] | None = None,
    comm: MPI.Comm | None = None,
    *,
    verify: bool = False,
    check: bool = True,
    callback: Callable[[SolvedStep], object] | None = None,
) -> Result:
    """Design the part that a case describes. Collective: every rank calls it with the same case.

    Warnings go to `Result.warnings` and to the logger 'orthotop'. An error is raised on every
    rank; should one rank fail alone, it prints the error and aborts the MPI job. A part that
    doesn't hold raises nothing, nor does a limit that is missed or not judged: see `holds` and
    `meets_limits` in `Result.part`.

    Args:
        case: From `load_case`.
        out: The folder for the result files. With None, nothing is written.
        comm: The ranks that share the work. Default: all.
        verify: Also solve the final design on quadratic elements, for `verified_compliance`.
        check: Solve the part, if the method makes one, for the figures in `Result.part`.
        callback: Is called on every rank after each solve, with a step that has `iteration`,
            `compliance`, `fields` and `arrays`. An exception in it ends the run on all ranks.

    Raises:
        InputError: The case doesn't fit its mesh, or `out` can't be used.
        SolverError: A solve did not converge.
    """
    if not isinstance(case, Case):
        raise TypeError(f"optimize takes the Case that load_case returns, not {reprlib.repr(case)}")
    if not (callback is None or callable(callback)):
        raise TypeError(f"callback must be a function that takes a step, not {callback!r}")
    comm = MPI.COMM_WORLD if comm is None else comm
    check_launcher()
    storage = None if out is None else Storage(Path(out))
    with failing_together(comm), one_thread():
        interruption = Interruption(Stopwatch())
        watch = None if callback is None else partial(call_back, callback)
        return run(case, comm, Observer(), interruption, storage, verify, check, watch).result
