"""`orthotop compare CASE --methods A,B`: run several methods, and show them side by side."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from orthotop.base.environment import start_petsc
from orthotop.base.errors import InputError
from orthotop.base.interruption import Interruption
from orthotop.base.stopwatch import Stopwatch
from orthotop.cli.arguments import add_batch_options, case_parser

if TYPE_CHECKING:
    from mpi4py import MPI

_EPILOG = """\
Without optimizer.budget, the methods that need one get the material_use that
the first of the others reaches; under limits, solid and lattice need none.
lattice brings infill with it, as a yardstick.

examples:
  %(prog)s cases/parts/cantilever.yaml --methods solid,lattice
  %(prog)s cases/surface/torsion.yaml --methods complementary,optimality,simp
  %(prog)s cases/tube.yaml --methods direct,simp --set optimizer.budget=0.5

exit status: 0 all finished, 75 stopped early and can be resumed, or else that
of the first method that failed"""


def parser() -> argparse.ArgumentParser:
    parser = case_parser(
        "orthotop compare",
        "Run several methods on one case, each into DIR/METHOD/, and show them side by side in a "
        "table and in DIR/report.html.",
        "the case file, in YAML or JSON; its own method doesn't matter",
    )
    parser.epilog = _EPILOG
    parser.add_argument(
        "--methods",
        metavar="A,B,...",
        required=True,
        help="any of those that optimizer.method takes, with commas between",
    )
    parser.add_argument(
        "--verify",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="check each part, and solve each other design on quadratic elements (default: yes)",
    )
    add_batch_options(parser)
    return parser


def execute(arguments: argparse.Namespace, comm: MPI.Comm, stopwatch: Stopwatch) -> int:
    interruption = Interruption(stopwatch, arguments.time_limit)
    interruption.listen()
    from orthotop.base.parallel import on_root
    from orthotop.cli.compare_progress import CompareProgress
    from orthotop.commands.compare_plan import make_plan

    methods = _methods(arguments.methods)
    plan = on_root(comm, lambda: make_plan(arguments.case, arguments.overrides, methods))
    with CompareProgress(arguments.case, arguments.quiet, comm.rank == 0) as progress:
        start_petsc()
        from orthotop.commands.compare import Comparison
        from orthotop.results.storage import Storage

        comparison = Comparison(plan, comm, progress, interruption)
        storage = Storage(arguments.out, arguments.resume, arguments.checkpoint_every)
        status = comparison.run(storage, arguments.verify)
        progress.concluded(comparison, arguments.out, status)
    return status


def _methods(text: str) -> list[str]:
    from orthotop.case.methods import METHODS
    from orthotop.case.section import suggestion

    names = [name.strip() for name in text.split(",") if name.strip()]
    for name in names or [""]:
        if name not in METHODS:
            raise InputError(f"--methods: there is no method '{name}'; {suggestion(name, METHODS)}")
        if names.count(name) > 1:
            raise InputError(f"--methods: '{name}' is there twice; name each method once")
    return names
