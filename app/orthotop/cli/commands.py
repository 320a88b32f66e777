"""What each command does. The case is read before DOLFINx loads, so a typo is refused at once."""

from argparse import Namespace

from mpi4py import MPI

from orthotop.case.files import load_case, load_mesh_alone
from orthotop.case.mesh import FORMATS
from orthotop.cli.progress import Progress
from orthotop.interruption import Interruption
from orthotop.parallel import on_root
from orthotop.stopwatch import Stopwatch

RESUMABLE = 75


def run(arguments: Namespace, comm: MPI.Comm, stopwatch: Stopwatch) -> int:
    interruption = Interruption(stopwatch, arguments.time_limit)
    interruption.listen()
    with stopwatch.phase("setup"):
        case = on_root(comm, lambda: load_case(arguments.case, arguments.overrides))
    with Progress(arguments.case, arguments.quiet or comm.rank > 0) as progress:
        with stopwatch.phase("setup"):
            _start_petsc()
            from orthotop.job import Job, Storage
        storage = Storage(arguments.out, arguments.resume, arguments.checkpoint_every)
        result = Job(case, comm, progress, interruption).run(storage)
        progress.finished(result, arguments.out)
    return RESUMABLE if result.status == "interrupted" else 0


def check(arguments: Namespace, comm: MPI.Comm, _: Stopwatch) -> int:
    load = load_mesh_alone if arguments.case.suffix.lower() in FORMATS else load_case
    subject = on_root(comm, lambda: load(arguments.case, arguments.overrides))
    with Progress(arguments.case, arguments.quiet or comm.rank > 0) as progress:
        _start_petsc()
        from orthotop.checking.command import Check

        checker = Check(comm, arguments.out, progress.say, progress.warned)
        if isinstance(subject, tuple):
            checker.mesh(*subject)
        else:
            checker.case(subject)
    return 0


def _start_petsc() -> None:
    """Without its signal handler, which answers SIGTERM or a closed pipe as it would a crash."""
    import petsc4py

    petsc4py.init(["orthotop", "-no_signal_handler"])
