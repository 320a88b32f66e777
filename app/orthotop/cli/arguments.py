"""The arguments of `orthotop` and `python run.py`."""

import argparse
from pathlib import Path

import orthotop

_EPILOG = """\
examples:
  mpirun -n 8 %(prog)s cases/torsion.yaml
  %(prog)s cases/tube.yaml --set optimizer.method=direct --out results/tube-direct

exit status: 0 finished, 2 bad input, 3 the solver failed, 1 anything else"""


def parse_arguments(argv: list[str] | None) -> argparse.Namespace:
    """Return the arguments, or exit as argparse does."""
    parser = argparse.ArgumentParser(
        prog="orthotop",
        description="Choose six orthotropic moduli for every cell of a part, so that it is stiff.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would break as soon as a new option shares it
    )
    parser.add_argument("case", metavar="CASE", type=Path, help="the case file, in YAML or JSON")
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
    arguments = parser.parse_args(argv)
    arguments.out = arguments.out or Path("results", arguments.case.stem)
    return arguments


def _folder(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the name of the folder is empty")
    return Path(text).expanduser()
