"""A DOLFINx mesh of equal bricks, as a grid. Everything is collective."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats, LocalIndices, Mask
from orthotop.base.routing import Rows
from orthotop.domain.bricks import brick_size, grid_indices
from orthotop.domain.spaces import Nodes
from orthotop.geometry.cell_kinds import HEXAHEDRON
from orthotop.solver.blocks import BlockMatrix
from orthotop.solver.grid.brick import BrickKernels, couplings_of
from orthotop.solver.grid.matrix_free import MatrixFreeOperator
from orthotop.solver.grid.stiffness import BrickGrid, GridStiffness


class MeshGrid:
    """The grid has the mesh's cells and nodes in the order of their places.

    Attributes:
        order: The cell of each cube, and `cubes` the other way round.
        places: The grid's node for each of `nodes`.
    """

    def __init__(self, nodes: Nodes, spacing: Floats) -> None:
        indices, cells = grid_indices(nodes.domain, nodes.points, spacing), nodes.space.dofmap.list
        cubes = np.minimum(indices[cells[:, 0]], indices[cells[:, 7]])
        self.order = np.lexsort(cubes.T).astype(np.int32)
        self.cubes = np.argsort(self.order).astype(np.int32)
        self.grid = BrickGrid(cubes[self.order], spacing, nodes.comm)
        self.nodes, self.places = nodes, self.grid.nodes_at(indices)

    @classmethod
    def of(cls, nodes: Nodes) -> Self | None:
        """Return the grid, if the cells are linear bricks and no two nodes share a place."""
        domain = nodes.domain
        if domain.displacement_kind != HEXAHEDRON or (spacing := brick_size(domain)) is None:
            return None
        found = cls(nodes, spacing)
        is_single = nodes.comm.allreduce(found.grid.has_duplicates) == 0
        return found if is_single and found.grid.sharing.total == nodes.count else None


class Bricks:
    """The cells of a `MeshGrid`, each of which is a weighted sum of the same matrices.

    Attributes:
        weights: Of each matrix in each cell. Set them before an assembly.
    """

    weights: Sequence[Floats]

    def __init__(self, mesh: MeshGrid, matrices: Floats) -> None:
        self._mesh, self._grid, self._matrices = mesh, mesh.grid, matrices
        self._kernels = BrickKernels(couplings_of(matrices), mesh.grid.comm)

    def stiffness(self, held: Mask) -> GridStiffness:
        """Return K without a matrix. Its rows are those of the mesh's owned nodes."""
        mesh, held = self._mesh, self._in_grid(held)
        owned = mesh.places[: mesh.nodes.owned]
        return GridStiffness(
            self._grid, self._matrices, lambda: self.weights, held, owned, mesh.order
        )

    def adder(self, matrix: BlockMatrix, cells: LocalIndices) -> Callable[[], None]:
        """As `CellMatrices` asks. Each cube is a coarse one with itself for its only child."""
        grid, mesh = self._grid, self._mesh
        in_matrix = np.empty(grid.sharing.count, dtype=np.int32)
        in_matrix[mesh.places[mesh.nodes.space.dofmap.list]] = cells
        corners = in_matrix[grid.corners[mesh.cubes]]
        places, free = matrix.places_of(corners), np.zeros((matrix.sharing.count, 3), dtype=bool)
        children = np.full(corners.shape, -1, dtype=np.int32)
        children[:, 0] = np.arange(len(corners))
        return lambda: matrix.kernels.add_cubes(
            *(len(corners), corners, places, children, corners, free),
            *(len(self._matrices), len(corners), np.array(self.weights)),
            *(self._matrices, np.eye(8), self._matrices, matrix.values),
        )

    def forces(self, u: Floats) -> Floats:
        """Return K u as a nodal array."""
        grid, order, free = self._grid, self._mesh.order, np.zeros(u.shape, dtype=bool)
        cubes = MatrixFreeOperator(
            grid.sharing, grid.batches, len(order), self._matrices, free, order
        )
        cubes.set_weights(self.weights)
        return cubes.forces(self._in_grid(u))[self._mesh.places]

    def energies(self, u: Floats) -> Floats:
        """Return u · K u per mm³ for each of the matrices in each cell, shape (terms, cells)."""
        grid, kernels = self._grid, self._kernels
        x, count, cubes = grid.sharing.vector(np.float64), len(grid.batches), self._mesh.cubes
        x[self._mesh.places, :3] = u
        means = np.empty((len(self._matrices), count))
        factors = kernels.factors(self._matrices) / grid.spacing.prod()
        kernels.double.energies(count, grid.batches, factors, x, means)
        packed = means.ravel()[: len(means) * len(cubes)].reshape(len(means), len(cubes))
        for row, padded in zip(packed, means, strict=True):
            row[:] = padded.take(cubes)
        return packed

    def _in_grid(self, nodal: Rows) -> Rows:
        in_order = np.empty_like(nodal, order="C")
        in_order[self._mesh.places] = nodal
        return in_order
