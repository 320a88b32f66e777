"""A symmetric matrix of 3 × 3 blocks, of which each rank has its own cells' share."""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from orthotop.base.arrays import LocalIndices, Mask
from orthotop.base.sharing import Sharing, Vector
from orthotop.solver.kernels.library import library
from orthotop.solver.multi_rhs import kernels_by_width


class BlockMatrix:
    """The upper triangle in compressed rows, with a copy in single precision to smooth with.

    The smoother is Gauss-Seidel by nodes. Nodes that ranks share take a step of Jacobi's method
    instead, damped so that it converges for any matrix. No eigenvalue has to be estimated.
    Its vectors may be those of one right-hand side, or of four. Everything is collective.

    Args:
        pattern: Nonzero where two nodes are coupled, in either triangle or both.
    """

    def __init__(self, sharing: Sharing, pattern: sparse.csr_array) -> None:
        self.sharing = sharing
        upper = sparse.triu(pattern, format="csr") + sparse.eye_array(sharing.count, dtype=bool)
        upper.sort_indices()
        self.rows = upper.indptr.astype(np.int32), upper.indices.astype(np.int32)
        self.values = np.zeros(9 * upper.nnz + 1)
        self._singles = np.zeros(len(self.values), dtype=np.float32)
        self._inverses = np.zeros((sharing.count, 12), dtype=np.float32)
        self.kernels = library("assembly", sharing.comm)
        self._double, self._single = (
            kernels_by_width(sharing.comm, real) for real in ("double", "float")
        )

    def start(self) -> None:
        """Make the values zero, for cells or a product to add to."""
        if len(self.values):
            self.values.fill(0)
        else:
            self.values = np.zeros(len(self._singles))

    def drop_values(self) -> None:
        """Keep only the smoother, until the next `start`."""
        self.values = np.zeros(0)

    def places_of(self, cells: LocalIndices) -> LocalIndices:
        """Return the block of each pair of each cell's nodes, as the kernels take them."""
        count, width = cells.shape
        places = np.empty((count, width * (width + 1) // 2), dtype=np.int32)
        self.kernels.find_places(count, width, cells, *self.rows, places)
        return places

    def add(self, symmetric: sparse.coo_array) -> None:
        """Add a matrix with a row for each component, whose entries are within the pattern."""
        (rows, a), (columns, b) = np.divmod(symmetric.row, 3), np.divmod(symmetric.col, 3)
        places = self.places_of(np.column_stack([rows, columns]).astype(np.int32))[:, 1]
        entries = 9 * places.astype(np.int64) + 3 * a + b
        self.values[entries[rows <= columns]] += symmetric.data[rows <= columns]

    @property
    def pattern(self) -> sparse.csr_array:
        starts, columns = self.rows
        shape = self.sharing.count, self.sharing.count
        return sparse.csr_array((np.ones(len(columns), dtype=bool), columns, starts), shape)

    def clear(self, held: Mask) -> None:
        """Make the rows and the columns of these components zero."""
        self.kernels.clear_held(self.sharing.count, *self.rows, held, self.values)

    def subtract(self, x: Vector, r: Vector) -> None:
        """Take this rank's share of A x from r. In single precision, that needs `prepare`."""
        if x.dtype == np.float64:
            self._double[x.shape[1]].subtract(0, len(x), *self.rows, self.values, x, r)
        else:
            self._single[x.shape[1]].subtract(0, len(x), *self.rows, self._singles, x, r)

    def prepare(self) -> None:
        """Copy the values to single precision, and invert the diagonal blocks."""
        sharing = self.sharing
        np.copyto(self._singles, self.values)
        blocks = np.zeros(self._inverses.shape)
        self.kernels.diagonal_blocks(
            sharing.interior, sharing.count, *self.rows, self.values, blocks
        )
        sharing.add_up(blocks)
        self.kernels.invert_blocks(sharing.count, blocks, self._inverses)

    @property
    def inverse_diagonal(self) -> Vector:
        """The smoother's inverse of each node's stiffness along x, as of `prepare`."""
        return self._inverses[:, 0]

    def presmooth(self, b: Vector, x: Vector, r: Vector) -> None:
        """Smooth from x = 0, and leave the residual in r."""
        first, kernels = self.sharing.interior, self._single[x.shape[1]]
        if first < len(x):
            x[first:], r[first:] = 0, b[first:]
            self._relax_shared(x, r)
            r[first:] = b[first:]
            kernels.subtract(first, len(x), *self.rows, self._singles, x, r)
        kernels.sweep_backward(first, *self.rows, self._singles, self._inverses, b, x, r)

    def postsmooth(self, b: Vector, x: Vector, r: Vector) -> None:
        """Improve x by the transpose of `presmooth`, with r as work space."""
        first, kernels = self.sharing.interior, self._single[x.shape[1]]
        np.copyto(r, b)
        kernels.sweep_forward(first, *self.rows, self._singles, self._inverses, x, r)
        if first < len(x):
            kernels.subtract(first, len(x), *self.rows, self._singles, x, r)
            self._relax_shared(x, r)

    def to_petsc(self, owned: LocalIndices, matrix: PETSc.Mat | None = None) -> PETSc.Mat:
        """Return the sum over the ranks as an 'aij' matrix, with a row for the `owned` nodes.

        Args:
            matrix: An earlier result, to be filled again.
        """
        starts, columns = self.rows
        entries = np.arange(1, len(columns) + 1), columns, starts
        numbered = sparse.csr_array(entries, (self.sharing.count,) * 2)
        both = (numbered - sparse.triu(numbered, 1).T).tocsr()
        blocks = self.values[:-1].reshape(-1, 3, 3)[np.abs(both.data) - 1]
        blocks[both.data < 0] = blocks[both.data < 0].transpose(0, 2, 1)
        if matrix is None:
            matrix = _empty_matrix(self.sharing, owned, both)
        matrix.zeroEntries()
        rows = sparse.bsr_array((blocks, both.indices, both.indptr), np.multiply(3, both.shape))
        rows = rows.tocsr()
        indices = (each.astype(PETSc.IntType, copy=False) for each in (rows.indptr, rows.indices))
        matrix.setValuesLocalCSR(*indices, rows.data, PETSc.InsertMode.ADD_VALUES)
        matrix.assemble()
        return matrix

    def _relax_shared(self, x: Vector, r: Vector) -> None:
        self.sharing.add_up(r)
        self._single[x.shape[1]].relax(self.sharing.interior, len(x), self._inverses, r, x)


def couplings_in(cells: LocalIndices, count: int) -> sparse.csr_array:
    """Return which of `count` nodes share a cell."""
    starts = np.arange(0, cells.size + 1, cells.shape[1], dtype=np.int32)
    entries = np.ones(cells.size, dtype=bool), cells.ravel(), starts
    incidence = sparse.csr_array(entries, (len(cells), count))
    return incidence.T.tocsr() @ incidence


def _empty_matrix(sharing: Sharing, owned: LocalIndices, pattern: sparse.csr_array) -> PETSc.Mat:
    """A shared node gets room for all that the other ranks have, on both sides of the diagonal."""
    is_owned = np.zeros(sharing.count)
    is_owned[owned] = 1
    lengths = np.diff(pattern.indptr).astype(float)
    inside = pattern.astype(bool) @ is_owned
    outside = lengths - inside
    sharing.add_up(lengths)
    room = (lengths - outside, len(owned)), (lengths - inside, sharing.total - len(owned))
    counts = [3 * np.minimum(n[owned], most).repeat(3).astype(PETSc.IntType) for n, most in room]
    matrix = PETSc.Mat().create(sharing.comm)
    matrix.setSizes([(3 * len(owned), 3 * sharing.total)] * 2, bsize=3)
    matrix.setType("aij")
    matrix.setPreallocationNNZ(counts)
    # Preallocation implies this, but not on an empty rank, which would then wait for ever.
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
    numbers = sharing.numbers(owned).astype(PETSc.IntType)
    numbering = PETSc.LGMap().create(numbers, bsize=3, comm=sharing.comm)
    matrix.setLGMap(numbering, numbering)
    numbering.destroy()
    return matrix
