"""The shape functions of each kind of cell."""

import itertools

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.geometry.cell_kinds import HEXAHEDRON20, CellKind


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


def facet_forces(
    kind: CellKind, nodes: Floats, corners: list[int], values: Floats, direction: Floats | None
) -> Floats:
    """Return the forces at a cell's nodes of a load per area on one of its facets.

    Args:
        corners: Which of the nodes lie round the facet.
        values: The load at each of those.
        direction: Default: along the right-hand normal of the corners.
    """
    places, weights = np.polynomial.legendre.leggauss(4)
    s, t = (grid.reshape(-1, 1) for grid in np.meshgrid((1 + places) / 2, (1 + places) / 2))
    quad = [0, 1, 2, len(corners) - 1]  # a triangle is a collapsed one
    bilinear = np.hstack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])
    a, b, c, d = rim = kind.points[corners][quad]
    at = bilinear @ rim
    # Central differences are exact for quadratics, and each step is along a straight line.
    first, second = (
        (shape_functions(kind, at + step) - shape_functions(kind, at - step)) @ nodes / 2
        for step in ((1 - t) * (b - a) + t * (c - d), (1 - s) * (d - a) + s * (c - b))
    )
    areas = np.cross(first, second) * np.outer(weights, weights).reshape(-1, 1) / 4
    if direction is not None:
        areas = np.linalg.norm(areas, axis=1, keepdims=True) * direction
    return np.asarray(shape_functions(kind, at).T @ (areas * (bilinear @ values[quad])[:, None]))
