"""The arguments of `orthotop` and `python run.py`."""

import argparse
import contextlib
import importlib
import math
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import cast

import orthotop
from orthotop.base.interruption import CHECKPOINT_SECONDS

COMMANDS = ("check", "compare", "export")
"""Beside `run`, which has no word. Each is a module here, with a `parser` and an `execute`.

These import their packages only inside `execute`, so that --help needs none of them, and read the
case before DOLFINx loads, so that a typo is refused at once.
"""


def parse_arguments(argv: list[str] | None) -> argparse.Namespace:
    """Return the arguments, with the command's `execute`, or exit as argparse does."""
    words = sys.argv[1:] if argv is None else argv
    name, words = (words[0], words[1:]) if words and words[0] in COMMANDS else ("run", words)
    command = importlib.import_module(f"orthotop.cli.{name}")
    arguments: argparse.Namespace = command.parser().parse_args(words)
    arguments.execute = command.execute
    if "case" in arguments:
        arguments.out = arguments.out or Path("results", arguments.case.stem)
    return arguments


def new_parser(name: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=name,
        description=textwrap.fill(description, 78),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would break as soon as a new option shares it
    )
    parser.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    return parser


def case_parser(name: str, description: str, about_case: str) -> argparse.ArgumentParser:
    """Return a parser with the arguments that every command on a case takes."""
    parser = new_parser(name, description)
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
    parser.add_argument("--version", action="version", version=f"orthotop {orthotop.__version__}")
    return parser


def add_batch_options(parser: argparse.ArgumentParser) -> None:
    seconds = number_type(float, 0, math.inf, "a number of seconds")
    parser.add_argument(
        "--resume", action="store_true", help="go on from the checkpoint in DIR, if there is one"
    )
    parser.add_argument(
        "--time-limit",
        metavar="SECONDS",
        type=seconds,
        default=math.inf,
        help="save a checkpoint and stop before this time is up",
    )
    parser.add_argument(
        "--checkpoint-every",
        metavar="SECONDS",
        type=seconds,
        default=CHECKPOINT_SECONDS,
        help="the time between checkpoints (default: %(default)g)",
    )


def number_type(kind: type, least: float, most: float, wanted: str) -> Callable[[str], float]:
    """Return an argument type for an int or a float in this closed range."""

    def parse(text: str) -> float:
        with contextlib.suppress(ValueError):
            if least <= (number := kind(text)) <= most:
                return cast(float, number)
        raise argparse.ArgumentTypeError(f"'{text}' is not {wanted}")

    return parse


def _folder(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the name of the folder is empty")
    return Path(text).expanduser()
