"""Matrices that treat the three components alike, as M and K_G do, with one number a node pair."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import basix
import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats, LocalIndices
from orthotop.domain.elements import scalar_element
from orthotop.domain.spaces import Nodes

_CHUNK = 20_000  # cells


class IntegrationPoints:
    """Those of a rule in some of this rank's cells.

    Attributes:
        nodes: Of each of those cells.
        shapes: The shape functions' values, shape (points, nodes).
        volumes: What each point stands for, in mm³, shape (cells, points).
    """

    def __init__(self, nodes: Nodes, degree: int, cells: slice) -> None:
        element = scalar_element(nodes.domain.displacement_kind).basix_element
        places, weights = basix.make_quadrature(element.cell_type, degree)
        table = element.tabulate(1, places)[..., 0]
        self.cells, self.nodes = cells, nodes.space.dofmap.list[cells]
        self.shapes, self._slopes = table[0], table[1:].transpose(1, 0, 2)
        tangents = np.tensordot(nodes.points[self.nodes], self._slopes, (1, 2))
        self._tangents = np.moveaxis(tangents, (3, 1), (0, 3))
        a, b, c = self._tangents
        self._determinants = np.einsum("cpi,cpi->cp", a, np.cross(b, c))
        self.volumes: Floats = np.abs(self._determinants) * weights

    @classmethod
    def in_chunks(cls, nodes: Nodes, degree: int) -> Iterator["IntegrationPoints"]:
        for first in range(0, len(nodes.space.dofmap.list), _CHUNK):
            yield cls(nodes, degree, slice(first, first + _CHUNK))

    @cached_property
    def gradients(self) -> Floats:
        """Of the shape functions, in 1/mm, shape (cells, points, 3, nodes)."""
        a, b, c = self._tangents
        cofactors = np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=3)
        return np.asarray(cofactors / self._determinants[..., None, None] @ self._slopes)


class ScalarMatrix:
    """Each rank has its own cells' share.

    Args:
        parts: The nodes of some cells, and their matrices of shape (cells, nodes, nodes).
    """

    def __init__(self, nodes: Nodes, parts: Iterable[tuple[LocalIndices, Floats]]) -> None:
        self._nodes, shape = nodes, (len(nodes.points),) * 2
        self.entries = sparse.csr_array(shape)
        for cells, matrices in parts:
            width = cells.shape[1]
            places = cells.repeat(width, axis=1).ravel(), np.tile(cells, width).ravel()
            self.entries += sparse.csr_array((matrices.ravel(), places), shape)

    def __call__(self, u: Floats) -> Floats:
        """Multiply a nodal array, or a block of them. Collective."""
        own = self.entries @ u.reshape(-1, math.prod(u.shape[1:]))
        return self._nodes.summed(own).reshape(u.shape)
