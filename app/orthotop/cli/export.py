"""`orthotop export DIR FILE`: write a stored result for another program."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from orthotop.base.errors import OrthotopError
from orthotop.base.stopwatch import Stopwatch
from orthotop.cli.arguments import new_parser, number_type

if TYPE_CHECKING:
    from mpi4py import MPI

_EPILOG = """\
formats, by the ending of FILE:
  .vtu         the mesh with all its fields, for ParaView
  .inp         a deck for CalculiX or Abaqus: mesh, materials, supports, loads
  .stl, .3mf   a watertight outline of the stiff material

with --part, .stl and .3mf have the part itself, and .vtu and .inp the mesh that
it was checked on. A part of walls is meshed for them, which takes a while and
needs the case's mesh file.

examples:
  %(prog)s results/bracket bracket.3mf --part
  %(prog)s results/torsion torsion.inp
  %(prog)s results/torsion torsion.3mf --threshold 0.4"""


def parser() -> argparse.ArgumentParser:
    parser = new_parser(
        "orthotop export", "Write a result for another program. Needs the result's folder."
    )
    parser.epilog = _EPILOG
    parser.add_argument("folder", metavar="DIR", type=Path, help="the folder that a run wrote")
    parser.add_argument("target", metavar="FILE", type=Path, help="the file to write")
    parser.add_argument(
        "--part", action="store_true", help="write the part that the run made, not its design"
    )
    parser.add_argument(
        "--threshold",
        metavar="SHARE",
        type=number_type(float, 0, 1, "a number from 0 to 1"),
        help="for .stl and .3mf: keep what has this share of the solid's stiffness or more, "
        "from 0 to 1 (default: keep as much material as the design uses)",
    )
    return parser


def execute(arguments: argparse.Namespace, comm: MPI.Comm, _: Stopwatch) -> int:
    from orthotop.base.parallel import agreed, wait_asleep

    with agreed(comm):
        try:
            if comm.rank == 0:
                _export(arguments)
        except OrthotopError:
            wait_asleep(comm)
            raise
        wait_asleep(comm)
    return 0


def _export(arguments: argparse.Namespace) -> None:
    from orthotop.cli.terminal import SafeStdout
    from orthotop.commands.export import export, export_part

    def say(line: str) -> None:
        if not arguments.quiet:
            SafeStdout().write(f"{line}\n")

    def warn(text: str) -> None:
        print(f"warning: {text.strip()}", file=sys.stderr, flush=True)

    if not arguments.part:
        export(arguments.folder, arguments.target, arguments.threshold, say, warn)
        return
    if arguments.threshold is not None:
        warn("--threshold is ignored: the part has its shape already. Leave it out.")
    export_part(arguments.folder, arguments.target, say, warn)
