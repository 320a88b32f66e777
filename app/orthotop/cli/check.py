"""`orthotop check CASE`: show what a case means, and solve nothing."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from orthotop.base.environment import start_petsc
from orthotop.base.stopwatch import Stopwatch
from orthotop.cli.arguments import case_parser

if TYPE_CHECKING:
    from mpi4py import MPI


def parser() -> argparse.ArgumentParser:
    return case_parser(
        "orthotop check",
        "List the mesh's groups, what each region selects and the resultant of each load, "
        "and show them in DIR/check.png and, to turn and to click on, in DIR/check.html. "
        "Solves nothing.",
        "the case file; or a mesh or CAD file alone, to see its groups and faces",
    )


def execute(arguments: argparse.Namespace, comm: MPI.Comm, _: Stopwatch) -> int:
    from orthotop.base.parallel import on_root
    from orthotop.case.files import load_mesh_alone
    from orthotop.case.mesh import FORMATS
    from orthotop.cli.progress import Progress
    from orthotop.commands.reading import read_case

    path, overrides = arguments.case, arguments.overrides
    subject = (
        on_root(comm, lambda: load_mesh_alone(path, overrides))
        if path.suffix.lower() in FORMATS
        else read_case(path, overrides, comm, may_mesh=True)
    )
    with Progress(arguments.case, arguments.quiet or comm.rank > 0) as progress:
        start_petsc()
        from orthotop.commands.check import Check

        checker = Check(comm, arguments.out, progress.say, progress.warned)
        if isinstance(subject, tuple):
            checker.mesh(*subject)
        else:
            checker.case(subject)
    return 0
