"""The stiffness of any mesh: added cell by cell to a block matrix.

Where each cell's blocks go is found once, and only the upper triangle is kept.
"""

import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.routing import Rows, fetch
from orthotop.base.sharing import Sharing
from orthotop.domain.bricks import brick_size, grid_indices
from orthotop.domain.spaces import Nodes
from orthotop.solver.blocks import BlockMatrix, couplings_in
from orthotop.solver.cells import CellMatrices
from orthotop.solver.coarsening import Level, coarse_grids
from orthotop.solver.galerkin import BlockProduct
from orthotop.solver.multi_rhs import packed, unpacked
from orthotop.solver.stiffness import Stiffness


class AssembledStiffness(Stiffness):
    """Everything is collective.

    Args:
        held: Shape (nodes, 3).
        foreign: The numbers of further nodes that this rank's share of the matrix needs.
    """

    def __init__(
        self, cells: CellMatrices, nodes: Nodes, held: Mask, foreign: GlobalIndices | None = None
    ) -> None:
        self._nodes = nodes
        self._foreign = np.zeros(0, dtype=np.int64) if foreign is None else foreign
        self._sharing = sharing = Sharing(np.append(nodes.numbers, self._foreign), nodes.comm)
        self._numbers = self._of_operator(nodes.numbers)
        self._cells, self._held = sharing.places[nodes.space.dofmap.list], self._of_operator(held)
        self._matrix = BlockMatrix(sharing, self._couplings())
        self._add_cells = cells.adder(self._matrix, self._cells)
        super().__init__(self._matrix, sharing.places[: nodes.owned], self._held)

    def assemble(self, added: sparse.csr_array | None = None) -> None:
        """`added` couples the nodes of this rank's cells, and acts on each component alike."""
        self._matrix.start()
        self._add_cells()
        if added is not None:
            terms = sparse.triu(added, format="coo")
            pairs = self._sharing.places[np.column_stack([terms.row, terms.col])]
            blocks = self._matrix.values[:-1].reshape(-1, 9)
            blocks[self._matrix.places_of(np.sort(pairs))[:, 1], ::4] += terms.data[:, None]
        self._apply_constraints()

    @property
    def points(self) -> Floats:
        return self._of_operator(self._nodes.points)

    def levels(self) -> list[Level]:
        domain = self._nodes.domain
        levels = [self._linear_level()] if domain.displacement_kind.degree == 2 else []
        if (spacing := brick_size(domain)) is not None:
            points = levels[0].points if levels else self.points
            indices = grid_indices(domain, points, spacing)
            above = levels[0].sharing if levels else self._sharing
            levels += coarse_grids(indices, spacing, above, self.coarsest)
        return levels

    def product(self, level: Level) -> BlockProduct:
        return BlockProduct(self._matrix, level)

    def blocks(self) -> BlockMatrix:
        return self._matrix

    def multiply_block(self, owned: Floats) -> Floats:
        """Return the product with up to four columns, of shape (owned nodes, 3, columns)."""
        x = packed(self._sharing, self.owned, owned, np.float64)
        self._sharing.add_up(x)
        self._matrix.subtract(x, product := np.zeros(x.shape))
        self._sharing.add_up(product)
        return -unpacked(product, self.owned, owned.shape[2])

    def _couplings(self) -> sparse.csr_array:
        return couplings_in(self._cells, self._sharing.count)

    def _apply_constraints(self) -> None:
        self._matrix.clear(self._held)

    def _of_operator(self, nodal: Rows) -> Rows:
        """Return a nodal array of the mesh with a row for each of the operator's nodes."""
        foreign = fetch(nodal[: self._nodes.owned], self._foreign, self._nodes.comm)
        return np.concatenate([nodal, foreign])[self._sharing.order]

    def _linear_level(self) -> Level:
        """Each node takes the mean of the vertices that it lies between."""
        nodes, numbers = self._nodes, self._nodes.numbers
        parents = np.full((len(nodes.points), nodes.domain.kind.corners), -1)
        parents[nodes.of_vertex, 0] = numbers[nodes.of_vertex]
        for corners, middle in nodes.between_vertices():
            parents[middle, : corners.shape[1]] = numbers[corners]
        parents = self._of_operator(parents)
        counts = np.count_nonzero(parents >= 0, axis=1)
        vertices, columns = np.unique(parents[parents >= 0], return_inverse=True)
        entries = np.repeat(1 / counts, counts), columns, np.append(0, counts.cumsum())
        interpolation = sparse.csr_array(entries, (len(parents), len(vertices)))
        points = fetch(nodes.points[: nodes.owned], vertices, self.comm)
        return Level(interpolation, vertices, points, self.comm)
