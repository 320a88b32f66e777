"""What a stored design holds."""

from collections.abc import Mapping
from pathlib import Path

from dolfinx import fem

from orthotop.problem import Problem
from orthotop.results.xdmf import write_xdmf


def write_design(path: Path, problem: Problem, fields: Mapping[str, fem.Function]) -> None:
    """Write the .xdmf file `path`, and the .h5 file beside it. Collective."""
    write_xdmf(path, problem.part, fields)
