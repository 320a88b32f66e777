"""The shape functions of each kind of cell."""

import itertools

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.formats.kinds import HEXAHEDRON20, CellKind


def shape_functions(kind: CellKind, places: Floats) -> Floats:
    """Return each node's weight at some points of the reference cell, shape (places, nodes)."""
    powers = _powers(kind)

    def monomials(points: Floats) -> Floats:
        x, y, z = (np.vander(column, 3, increasing=True) for column in points.T.astype(float))
        return np.asarray(x[:, powers[:, 0]] * y[:, powers[:, 1]] * z[:, powers[:, 2]])

    # The coefficients are whole numbers.
    return np.asarray(monomials(places) @ np.linalg.inv(monomials(kind.points)).round())


def _powers(kind: CellKind) -> GlobalIndices:
    """Return those of x, y and z in each monomial that the shape functions are made of."""
    powers = np.array(list(itertools.product(range(kind.degree + 1), repeat=3)))
    if kind.shape == "tetrahedron":
        return np.asarray(powers[powers.sum(axis=1) <= kind.degree])
    return powers[(powers == 2).sum(axis=1) <= 1] if kind == HEXAHEDRON20 else powers
