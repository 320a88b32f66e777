"""What the solver needs of a stiffness, whether that is assembled or not. All is collective."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np
from petsc4py import PETSc

from orthotop.base.arrays import Floats, LocalIndices, Mask
from orthotop.base.sharing import Sharing, Vector
from orthotop.solver.blocks import BlockMatrix
from orthotop.solver.coarsening import Level, coarsest_size
from orthotop.solver.galerkin import GalerkinProduct
from orthotop.solver.kernels.library import library


class SmoothedOperator(Protocol):
    """A rank's share of a matrix, with its smoother; see `BlockMatrix`."""

    sharing: Sharing

    @property
    def inverse_diagonal(self) -> Vector: ...
    def subtract(self, x: Vector, r: Vector) -> None: ...
    def prepare(self) -> None: ...
    def presmooth(self, b: Vector, x: Vector, r: Vector) -> None: ...
    def postsmooth(self, b: Vector, x: Vector, r: Vector) -> None: ...


class Stiffness(ABC):
    """K, where a held component has 1 on the diagonal and nothing else.

    It is the context of a PETSc matrix of the type 'python'.

    Attributes:
        owned: The operator's node for each three rows of PETSc's vectors on this rank.
        held_rows: Which of those rows are held, shape (owned, 3).
        coarsest: The most unknowns for multigrid to solve directly.
    """

    def __init__(self, operator: SmoothedOperator, owned: LocalIndices, held: Mask) -> None:
        self.operator, self.owned, self.comm = operator, owned, operator.sharing.comm
        self.held_rows = held[owned]
        self.coarsest = coarsest_size(operator.sharing)
        self.unknowns: int = self.comm.allreduce(int(np.count_nonzero(~self.held_rows)))
        self._work: list[Vector] = []
        self._kernels = library("blocks", self.comm)

    @abstractmethod
    def assemble(self) -> None:
        """Assemble from the cells' present materials."""

    @property
    @abstractmethod
    def points(self) -> Floats:
        """The operator's nodes, in mm."""

    @abstractmethod
    def levels(self) -> list[Level]:
        """Return the levels below, the finest first. A `BlockMatrix` may have none."""

    @abstractmethod
    def product(self, level: Level) -> GalerkinProduct:
        """Return the Galerkin product for the first of `levels`."""

    @abstractmethod
    def blocks(self) -> BlockMatrix:
        """Return the present values as a matrix, with empty rows for held components."""

    def work(self, dtype: type[np.floating]) -> list[Vector]:
        """Return two vectors in double precision, or in the same memory four in single."""
        sharing = self.operator.sharing
        self._work = self._work or [sharing.vector(np.float64) for _ in range(2)]
        shape = 8 // np.dtype(dtype).itemsize, sharing.count, 4
        return [vector for each in self._work for vector in each.view(dtype).reshape(shape)]

    def free_work(self) -> None:
        """Free that memory until the next solve."""
        self._work = []

    def mult(self, _: PETSc.Mat, given: PETSc.Vec, answer: PETSc.Vec) -> None:
        sharing, (x, r) = self.operator.sharing, self.work(np.float64)
        rows = len(self.owned), self.owned, self.held_rows
        x[sharing.interior :] = 0
        self._kernels.from_petsc(*rows, 1.0, given.array_r, x)
        sharing.add_up(x)
        r.fill(0)
        self.operator.subtract(x, r)
        sharing.add_up(r)
        self._kernels.to_petsc(*rows, -1.0, r, given.array_r, answer.array_w)
