"""The arguments of `orthotop` and `python run.py`."""

import argparse
import contextlib
import math
import sys
import textwrap
from pathlib import Path

import orthotop
from orthotop.interruption import CHECKPOINT_SECONDS

_EPILOG = """\
other commands:
  %(prog)s check CASE    show the mesh, the regions and the loads, and solve nothing

examples:
  mpirun -n 8 %(prog)s cases/torsion.yaml
  %(prog)s cases/tube.yaml --set optimizer.method=direct --out results/tube-direct

exit status: 0 finished, 2 bad input, 3 the solver failed, 75 stopped early and
can be resumed, 1 anything else"""


def parse_arguments(argv: list[str] | None) -> argparse.Namespace:
    """Return the arguments, with the name of the `command`, or exit as argparse does."""
    words = sys.argv[1:] if argv is None else argv
    if words[:1] == ["check"]:
        command, words = "check", words[1:]
        parser = _parser(
            "orthotop check",
            "List the mesh's groups, what each region selects and the resultant of each load, "
            "and draw them in DIR/check.png. Solves nothing.",
            "the case file; or a mesh or CAD file alone, to see its groups and faces",
        )
    else:
        command = "run"
        parser = _parser(
            "orthotop",
            "Choose six orthotropic moduli for every cell of a part, so that it is stiff.",
            "the case file, in YAML or JSON",
        )
        parser.epilog = _EPILOG
        _add_batch_options(parser)
    arguments = parser.parse_args(words, argparse.Namespace(command=command))
    arguments.out = arguments.out or Path("results", arguments.case.stem)
    return arguments


def _parser(name: str, description: str, about_case: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=name,
        description=textwrap.fill(description, 78),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would break as soon as a new option shares it
    )
    parser.add_argument("case", metavar="CASE", type=Path, help=about_case)
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=_folder,
        help="where results go (default: results/<name of the case file>)",
    )
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        dest="overrides",
        help="override one entry, as in mesh.box.divisions=40; repeatable",
    )
    parser.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    parser.add_argument("--version", action="version", version=f"orthotop {orthotop.__version__}")
    return parser


def _add_batch_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--resume", action="store_true", help="go on from the checkpoint in DIR, if there is one"
    )
    parser.add_argument(
        "--time-limit",
        metavar="SECONDS",
        type=_seconds,
        default=math.inf,
        help="save a checkpoint and stop before this time is up",
    )
    parser.add_argument(
        "--checkpoint-every",
        metavar="SECONDS",
        type=_seconds,
        default=CHECKPOINT_SECONDS,
        help="the time between checkpoints (default: %(default)g)",
    )


def _seconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise argparse.ArgumentTypeError(f"'{text}' is not a number of seconds")


def _folder(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the name of the folder is empty")
    return Path(text).expanduser()
