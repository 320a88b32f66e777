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
        "and draw them in DIR/check.png. Solves nothing.",
        "the case file; or a mesh or CAD file alone, to see its groups and faces",
    )


def execute(arguments: argparse.Namespace, comm: MPI.Comm, _: Stopwatch) -> int:
    from orthotop.base.parallel import on_root
    from orthotop.case.files import load_case, load_mesh_alone
    from orthotop.case.mesh import FORMATS
    from orthotop.cli.progress import Progress

    load = load_mesh_alone if arguments.case.suffix.lower() in FORMATS else load_case
    subject = on_root(comm, lambda: load(arguments.case, arguments.overrides))
    with Progress(arguments.case, arguments.quiet or comm.rank > 0) as progress:
        start_petsc()
        from orthotop.commands.check import Check

        checker = Check(comm, arguments.out, progress.say, progress.warned)
        if isinstance(subject, tuple):
            checker.mesh(*subject)
        else:
            checker.case(subject)
    return 0
