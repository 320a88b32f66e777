"""The stiffness matrix: assembled by DOLFINx in its own storage, and copied to PETSc.

That is several times as fast as adding each cell to a PETSc matrix. Everything is collective.
"""

import itertools

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from orthotop.base.arrays import Floats, GlobalIndices, LocalIndices, Mask
from orthotop.domain.spaces import Nodes

CHUNK = 1000  # block rows that fit in the processor's cache


class Stiffness:
    """K in 3 × 3 blocks. A held component has 1 on the diagonal, and nothing else."""

    def __init__(self, form: fem.Form, nodes: Nodes, held: Mask) -> None:
        self._form, self._nodes = form, nodes
        self._conditions = _zero_conditions(nodes, held)
        self._csr = fem.create_matrix(form)
        self._starts = self._csr.indptr[: nodes.owned + 1].astype(PETSc.IntType)
        columns = self._csr.index_map(1).local_to_global(self._csr.indices[: self._starts[-1]])
        self._columns = columns.astype(PETSc.IntType)

    def assemble(self) -> None:
        """Follow the present values of the form's coefficients."""
        self._csr.set_value(0)
        fem.assemble_matrix(self._csr, self._form, self._conditions)
        self._csr.scatter_reverse()

    def new_matrix(self, kind: str) -> PETSc.Mat:
        """Return an empty 'aij' matrix for `copy_to`, or an 'sbaij' one for the upper triangle."""
        owned, (first, stop) = self._nodes.owned, self._csr.index_map(0).local_range
        rows, columns = np.repeat(np.arange(owned), np.diff(self._starts)), self._columns
        if kind == "sbaij":
            rows, columns = rows[columns >= first + rows], columns[columns >= first + rows]
        is_own = (first <= columns) & (columns < stop)
        counts = [np.bincount(rows[side], minlength=owned) for side in (is_own, ~is_own)]
        if kind == "aij":
            counts = [3 * count.repeat(3) for count in counts]
        matrix = PETSc.Mat().create(self._nodes.comm)
        matrix.setSizes([(3 * owned, 3 * self._nodes.count)] * 2, bsize=3)
        matrix.setType(kind)
        matrix.setPreallocationNNZ([count.astype(PETSc.IntType) for count in counts])
        # Preallocation implies this, but not on an empty rank, which would then wait for ever.
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)
        if kind == "sbaij":
            matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
        return matrix

    def copy_to(self, matrix: PETSc.Mat) -> None:
        matrix.setValuesBlockedCSR(self._starts, self._columns, self.owned_rows()[0])
        matrix.assemble()
        matrix.setOption(PETSc.Mat.Option.SPD, True)  # each assembly clears this

    @property
    def ghost_columns(self) -> GlobalIndices:
        """The global numbers of the nodes that follow the owned ones among the columns."""
        return np.asarray(self._csr.index_map(1).ghosts)

    def owned_rows(self) -> tuple[Floats, LocalIndices, LocalIndices]:
        """Return the blocks, their local columns, and where each row starts."""
        count = len(self._columns)
        return self._csr.data[: 9 * count], self._csr.indices[:count], self._starts

    def row_sums(self) -> Floats:
        """Return the sum of the absolute values in each owned row."""
        blocks, sums = self.owned_rows()[0].reshape(-1, 9), np.empty((self._nodes.owned, 9))
        for first, stop in itertools.pairwise([*range(0, len(sums), CHUNK), len(sums)]):
            starts = self._starts[first : stop + 1]
            sizes = np.abs(blocks[starts[0] : starts[-1]])
            sums[first:stop] = np.add.reduceat(sizes, starts[:-1] - starts[0])
        return np.asarray(sums.reshape(-1, 3) @ np.ones(3))


def _zero_conditions(nodes: Nodes, held: Mask) -> list[fem.DirichletBC]:
    """Return conditions that take the held components out of the matrix."""
    return [
        fem.dirichletbc(
            0.0,
            (3 * np.flatnonzero(held[:, axis]) + axis).astype(np.int32),
            nodes.space.sub(axis),
        )
        for axis in range(3)
    ]
