"""The ways in which cells add their stiffness to a block matrix."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from dolfinx import fem

from orthotop.base.arrays import Floats, LocalIndices
from orthotop.domain.spaces import Nodes
from orthotop.solver.blocks import BlockMatrix
from orthotop.solver.kernels.library import library


class CellMatrices(Protocol):
    def adder(self, matrix: BlockMatrix, cells: LocalIndices) -> Callable[[], None]:
        """Return what adds the cells' present stiffness. `cells` has their nodes in the matrix."""


class FormCells:
    """Any cells, by the compiled kernel of a bilinear form with one integral over all of them."""

    def __init__(self, form: fem.Form, nodes: Nodes) -> None:
        self._form, self._geometry = form, nodes.domain.mesh.geometry

    def adder(self, matrix: BlockMatrix, cells: LocalIndices) -> Callable[[], None]:
        form, places, points = self._form, matrix.places_of(cells), self._geometry.dofmaps[0]
        kernel = form.ufcx_form.form_integrals[0].tabulate_tensor_float64

        def add() -> None:
            for coefficients in fem.pack_coefficients(form).values():
                matrix.kernels.add_cells(
                    *(*cells.shape, cells, places),
                    int(form.module.ffi.cast("uintptr_t", kernel)),
                    *(coefficients.shape[1], coefficients),
                    *(points.shape[1], points, self._geometry.x),
                    matrix.values,
                )

        return add


class LinearTetrahedra:
    """Several times as fast as `FormCells`, for a law that is a weighted sum of a few terms.

    Making it is collective.

    Args:
        matrices: Each term's stiffness of the reference cell, shape (terms, 12, 12). The gradients
            at its last three corners are the axes, so their blocks are the law itself.

    Attributes:
        weights: Of each term in each cell. Set them before an assembly.
    """

    weights: Sequence[Floats]

    def __init__(self, matrices: Floats, nodes: Nodes) -> None:
        self._nodes, self._terms = nodes, len(matrices)
        law = (6 * matrices[:, 3:, 3:]).round(13).reshape(-1, 3, 3, 3, 3)
        listed = " ".join(
            f"DO({i}, {k}, {j}, {m}, {term}, {law[term, k, i, m, j]})"
            for term, k, i, m, j in np.argwhere(law)
        )
        definitions = f"#define TERMS {self._terms}\n#define PRODUCTS(DO) {listed}"
        self._kernels = library("tetrahedra", nodes.comm, definitions=definitions)

    def adder(self, matrix: BlockMatrix, cells: LocalIndices) -> Callable[[], None]:
        order, nodes = cells.argsort(axis=1), self._nodes
        places = matrix.places_of(np.take_along_axis(cells, order, axis=1))
        points = np.take_along_axis(nodes.space.dofmap.list, order, axis=1)
        return lambda: self._kernels.add_tetrahedra(
            len(points), points, nodes.points, places, self.weights, matrix.values
        )

    def energies(self, u: Floats) -> Floats:
        """Return u · K u per mm³ for each term's matrix in each cell, shape (terms, cells)."""
        cells = self._nodes.space.dofmap.list
        means = np.empty((self._terms, len(cells)))
        self._kernels.energies(len(cells), cells, self._nodes.points, u, means)
        return means
