"""A single smoothed-aggregation level from GAMG, which every rank holds whole and factorises.

Unlike PETSc's cycle, it solves four right-hand sides for little more than one. Collective.
"""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from orthotop.base.parallel import total
from orthotop.base.sharing import Vector
from orthotop.solver.direct import sparse_cholesky
from orthotop.solver.kernels.library import library
from orthotop.solver.multi_rhs import BLOCK_WIDTH


class AggregationLevel:
    """An aggregate's six rigid-body modes count as two nodes. Call `factorise` before `solve`."""

    def __init__(self, interpolation: PETSc.Mat) -> None:
        self._comm = interpolation.comm.tompi4py()
        shape = interpolation.local_size[0], interpolation.size[1]
        blocks = sparse.csr_array(interpolation.getValuesCSR()[::-1], shape).tobsr((3, 3))
        starts, parents = blocks.indptr.astype(np.int32), blocks.indices.astype(np.int32)
        self._rows = len(starts) - 1, starts, parents, blocks.data.astype(np.float32)
        self._coarse = np.zeros((shape[1], BLOCK_WIDTH), dtype=np.float32)
        self._kernels = library("multi_rhs", self._comm, "float")
        self._pc = PETSc.PC()

    def factorise(self, matrix: PETSc.Mat) -> None:
        """Take over the level's matrix."""
        self._pc.destroy()
        whole = matrix.getRedundantMatrix(self._comm.size, PETSc.COMM_SELF)
        whole.setOption(PETSc.Mat.Option.SPD, True)
        self._pc.create(PETSc.COMM_SELF)
        self._pc.setOperators(whole)
        self._pc.setType("cholesky")
        self._pc.setFactorSolverType(sparse_cholesky())
        self._pc.setUp()
        for each in (matrix, whole):
            each.destroy()

    def solve(self, columns: Vector) -> None:
        """Replace r by P A⁻¹ Pᵀ r, of shape (owned nodes, 3, right-hand sides)."""
        count, coarse = columns.shape[2], self._coarse
        fine = np.zeros((len(columns), 3, BLOCK_WIDTH), dtype=np.float32)
        fine[..., :count], coarse[:] = columns, 0
        self._kernels.restrict_by_blocks(*self._rows, fine, coarse)
        arrays = total(coarse[:, :count].T.copy(), self._comm), np.empty((count, len(coarse)))
        size = len(coarse), count
        dense = [
            PETSc.Mat().createDense(size, array=a.ravel(), comm=PETSc.COMM_SELF) for a in arrays
        ]
        self._pc.matApply(*dense)
        coarse[:, :count] = arrays[1].T
        for each in dense:
            each.destroy()
        self._kernels.interpolate_by_blocks(*self._rows, coarse, fine)
        columns[:] = fine[..., :count]

    def destroy(self) -> None:
        self._pc.destroy()
