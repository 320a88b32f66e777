"""`orthotop CASE`: optimise."""

from __future__ import annotations

import argparse
import math
from typing import TYPE_CHECKING

from orthotop.base.environment import start_petsc
from orthotop.base.interruption import Interruption
from orthotop.base.stopwatch import Stopwatch
from orthotop.cli.arguments import add_batch_options, case_parser, number_type

if TYPE_CHECKING:
    from mpi4py import MPI

_EPILOG = """\
other commands, each with its own --help:
  %(prog)s check CASE         show the mesh, regions and loads; solve nothing
  %(prog)s compare CASE ...   run several methods, and show them side by side
  %(prog)s export DIR FILE    write a result as .vtu, .inp, .stl or .3mf

examples:
  mpirun -n 8 %(prog)s cases/torsion.yaml
  %(prog)s cases/tube.yaml --set optimizer.method=direct --out results/tube-direct

exit status: 0 finished, 2 bad input, 3 a solve or the part failed, 4 a limit is
missed or not judged, 75 stopped early and can be resumed, 1 anything else"""


def parser() -> argparse.ArgumentParser:
    parser = case_parser(
        "orthotop",
        "Design the lightest part that holds, or the stiffest of a given mass: a solid shape, "
        "graded walls, or six orthotropic moduli for every cell.",
        "the case file, in YAML or JSON",
    )
    parser.epilog = _EPILOG
    parser.add_argument(
        "--verify", action="store_true", help="also solve the final design on quadratic elements"
    )
    parser.add_argument(
        "--no-check",
        dest="check",
        action="store_false",
        help="make the part, but don't solve it for its stiffness and stress",
    )
    parser.add_argument(
        "--save-every",
        metavar="N",
        type=number_type(int, 1, math.inf, "a whole number above 0"),
        help="also save every Nth design, as a time series for ParaView",
    )
    add_batch_options(parser)
    return parser


def execute(arguments: argparse.Namespace, comm: MPI.Comm, stopwatch: Stopwatch) -> int:
    interruption = Interruption(stopwatch, arguments.time_limit)
    interruption.listen()
    with stopwatch.phase("setup"):
        from orthotop.cli.progress import Progress
        from orthotop.commands.reading import read_case

        case = read_case(arguments.case, arguments.overrides, comm)
    with Progress(arguments.case, arguments.quiet or comm.rank > 0) as progress:
        with stopwatch.phase("setup"):
            start_petsc()
            from orthotop.commands.run import run
            from orthotop.results.storage import Storage
        storage = Storage(
            arguments.out, arguments.resume, arguments.checkpoint_every, arguments.save_every
        )
        outcome = run(
            case, comm, progress, interruption, storage, arguments.verify, arguments.check
        )
        progress.finished(outcome.result, case, arguments.out)
    return outcome.exit_status(case, arguments.verify)
