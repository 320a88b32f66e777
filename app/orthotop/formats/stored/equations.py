"""Supports and joints as they stand in design.h5: linear equations between displacements."""

import itertools
from dataclasses import dataclass, fields

import h5py
import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.formats.stored.names import of_load_case


@dataclass(frozen=True)
class StoredEquations:
    """All that constrains some load cases, held components included.

    Attributes:
        load_cases: Their indices.
        terms: Rows of an equation and an unknown. That is 3 × a point + a component, and from
            3 × the number of points on, a displacement or a rotation of a reference node.
        weights: Of each term.
        values: Of each equation's sum, shape (equations, load cases).
    """

    load_cases: GlobalIndices
    terms: GlobalIndices
    weights: Floats
    values: Floats

    def arrays(self, index: int) -> dict[str, np.ndarray]:
        """Return the arrays by their paths in the file, for the set with this index."""
        return {_path(each.name, index): getattr(self, each.name) for each in fields(self)}


def read_equations(file: h5py.File, load_cases: int) -> tuple[StoredEquations, ...]:
    """Return every set in a file. Raises a `ValueError` if they don't fit together."""
    indices = itertools.takewhile(lambda n: _path("terms", n) in file, itertools.count())
    sets = tuple(
        StoredEquations(*(file[_path(each.name, index)][()] for each in fields(StoredEquations)))
        for index in indices
    )
    covered = sorted(n for each in sets for n in each.load_cases.tolist())
    if "equations" in file and covered != list(range(load_cases)):
        raise ValueError("its equations don't match its load cases")
    for each in sets:
        if (
            each.terms.shape != (len(each.weights), 2)
            or each.values.shape[1:] != each.load_cases.shape
            or each.terms.min() < 0
            or each.terms[:, 0].max() >= len(each.values)
            or not np.isfinite(np.append(each.weights, each.values)).all()
        ):
            raise ValueError("its equations have the wrong size, or values that aren't numbers")
    return sets


def _path(name: str, index: int) -> str:
    return f"equations/{of_load_case(name, index)}"
