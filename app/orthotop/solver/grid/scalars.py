"""PETSc matrices without entries, for one number at each vertex of equal bricks. Collective."""

from collections.abc import Callable

import numpy as np
from dolfinx import la
from petsc4py import PETSc

from orthotop.base.arrays import Floats
from orthotop.domain.bricks import grid_indices
from orthotop.domain.domain import Domain
from orthotop.solver.kernels.library import library


def scalar_operators(domain: Domain, spacing: Floats, brick: Floats) -> tuple[PETSc.Mat, PETSc.Mat]:
    """Return the sum of one brick's symmetric matrix over all cells, and ∫ x v for x on the cells.

    The corners of `brick` go along x first, then y, then z.
    """
    vertices = _Vertices(domain, spacing)
    rows, cells = (vertices.owned, None), (len(vertices.corners), None)
    return (
        PETSc.Mat().createPython((rows, rows), _Sum(vertices, brick), domain.comm),
        PETSc.Mat().createPython((rows, cells), _Spread(vertices, spacing.prod() / 8), domain.comm),
    )


class _Vertices:
    def __init__(self, domain: Domain, spacing: Floats) -> None:
        index_map = domain.mesh.topology.index_map(0)
        self.kernels, self.corners = library("scalars", domain.comm), domain.cell_vertices
        if not domain.origin.divisions:  # a file's cells may be turned
            ranks = grid_indices(domain, domain.nodes.points, spacing) @ (1, 2, 4)
            self.corners = np.take_along_axis(self.corners, ranks[self.corners].argsort(axis=1), 1)
        self.owned: int = index_map.size_local
        self._x, self._y = (la.vector(index_map) for _ in range(2))

    def with_ghosts(self, given: PETSc.Vec) -> Floats:
        self._x.array[: self.owned] = given.array_r
        self._x.scatter_forward()
        return np.asarray(self._x.array)

    def add_up(self, kernel: Callable[..., None], answer: PETSc.Vec, *arguments: object) -> None:
        self._y.array.fill(0)
        kernel(len(self.corners), self.corners, *arguments, self._y.array)
        self._y.scatter_reverse(la.InsertMode.add)
        answer.array_w[:] = self._y.array[: self.owned]


class _Sum:
    def __init__(self, vertices: _Vertices, brick: Floats) -> None:
        self._vertices, self._brick = vertices, brick

    def mult(self, _: PETSc.Mat, given: PETSc.Vec, answer: PETSc.Vec) -> None:
        vertices = self._vertices
        vertices.add_up(vertices.kernels.multiply, answer, self._brick, vertices.with_ghosts(given))

    def getDiagonal(self, _: PETSc.Mat, answer: PETSc.Vec) -> None:
        vertices, ones = self._vertices, np.ones(len(self._vertices.corners))
        vertices.add_up(vertices.kernels.to_corners, answer, self._brick[0, 0], ones)


class _Spread:
    def __init__(self, vertices: _Vertices, share: float) -> None:
        self._vertices, self._share = vertices, share

    def mult(self, _: PETSc.Mat, given: PETSc.Vec, answer: PETSc.Vec) -> None:
        self._vertices.add_up(self._vertices.kernels.to_corners, answer, self._share, given.array_r)

    def multTranspose(self, _: PETSc.Mat, given: PETSc.Vec, answer: PETSc.Vec) -> None:
        vertices, corners = self._vertices, self._vertices.corners
        x = vertices.with_ghosts(given)
        vertices.kernels.to_cells(len(corners), corners, self._share, x, answer.array_w)
