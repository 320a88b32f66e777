"""What each command does. The case is read before DOLFINx loads, so a typo is refused at once."""

import signal
from argparse import Namespace

from mpi4py import MPI

from orthotop.case.files import load_case, load_mesh_alone
from orthotop.case.mesh import FORMATS
from orthotop.cli.progress import Progress
from orthotop.parallel import on_root
from orthotop.stopwatch import Stopwatch


def run(arguments: Namespace, comm: MPI.Comm, stopwatch: Stopwatch) -> None:
    with stopwatch.phase("setup"):
        case = on_root(comm, lambda: load_case(arguments.case, arguments.overrides))
    with Progress(arguments.case, arguments.quiet or comm.rank > 0) as progress:
        with stopwatch.phase("setup"):
            from orthotop.job import Job
        _take_signals_back()
        result = Job(case, comm, progress, stopwatch).run(arguments.out)
        progress.finished(result, arguments.out)


def check(arguments: Namespace, comm: MPI.Comm, _: Stopwatch) -> None:
    load = load_mesh_alone if arguments.case.suffix.lower() in FORMATS else load_case
    subject = on_root(comm, lambda: load(arguments.case, arguments.overrides))
    with Progress(arguments.case, arguments.quiet or comm.rank > 0) as progress:
        from orthotop.checking.command import Check

        _take_signals_back()
        checker = Check(comm, arguments.out, progress.say, progress.warned)
        if isinstance(subject, tuple):
            checker.mesh(*subject)
        else:
            checker.case(subject)


def _take_signals_back() -> None:
    """PETSc answers these with the report of a crash."""
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
