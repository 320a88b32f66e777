"""CG on up to four load cases at once. Everything is collective.

A step reads the matrix once for all, and each load case also moves along the others' directions,
which saves steps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.parallel import total
from orthotop.base.sharing import Vector
from orthotop.solver.fours import LANES, vector_of_fours
from orthotop.solver.kernels.library import library
from orthotop.solver.multigrid import Multigrid
from orthotop.solver.stiffness import Stiffness

DEPENDENT = 1e-11
"""A combination of the directions with less than this share of their energy is none."""


@dataclass(frozen=True)
class Norms:
    """Of each load case's residual r, where B is the preconditioner: |r|, |B r| and √(r · B r)."""

    true: Floats
    preconditioned: Floats
    natural: Floats


class BlockCG:
    """For a stiffness that is a `BlockMatrix`. Its arrays have PETSc's rows, and four columns."""

    def __init__(self, stiffness: Stiffness, multigrid: Multigrid) -> None:
        self._stiffness, self._multigrid = stiffness, multigrid
        self._sharing = sharing = stiffness.operator.sharing
        self._kernels, self._rows = library("block_cg", stiffness.comm), 3 * sharing.count
        self._x, self._r, self._p, self._q = (vector_of_fours(sharing, float) for _ in range(4))
        self._b, self._z, self._work = (vector_of_fours(sharing) for _ in range(3))
        # A force on a shared node is with its owner alone, or the shares would cancel to noise.
        is_own = np.zeros((sharing.count, 3), dtype=np.float32)
        is_own[stiffness.owned] = ~stiffness.held_rows
        self._is_own = is_own[sharing.interior :].repeat(LANES, axis=1)

    def times(self, columns: Sequence[Floats]) -> list[Floats]:
        """Return the matrix times each, and zero where it is held."""
        self._enter(columns, self._p)
        self._sharing.add_up(self._p)
        self._q.fill(0)
        self._multiply()
        return [-each for each in self._leave(self._q)[: len(columns)]]

    def solve(
        self, rights: Sequence[Floats], is_done: Callable[[Norms], Mask], most_steps: int
    ) -> tuple[list[Floats], int]:
        """Return solutions from zero and the steps, once all are done, or none can get further."""
        kernels, rows, count = self._kernels, self._rows, len(rights)
        x, r, p, q, b, z = self._x, self._r, self._p, self._q, self._b, self._z
        self._enter(rights, r)
        for vector in (x, p, q):
            vector.fill(0)
        sizes = np.sqrt(self._total(np.einsum("ij,ij->j", *[r.reshape(-1, LANES)] * 2)))
        inverse, along, sums = (np.zeros((n, LANES)) for n in (LANES, 2 * LANES, LANES + 3))
        steps = 0
        while True:
            scales = 1 / np.where(sizes > 0, sizes, 1)  # by which it fits single precision
            kernels.advance(rows, inverse @ along[LANES:], scales, p, q, x, r, b, sums[-1])
            self._multigrid.cycle(b, z, self._work)
            # The ranks' copies differ by round-off, which the matrix would make much of.
            z[self._sharing.interior :] *= self._is_own
            self._sharing.add_up(z)
            kernels.against(rows, q, b, z, sums)
            sums = self._total(sums)
            preconditioned, natural, sizes = np.sqrt(np.abs(sums[LANES:]))
            norms = (each[:count] for each in (sizes, preconditioned / scales, natural / scales))
            if is_done(Norms(*norms)).all() or steps == most_steps or not np.isfinite(sums).all():
                return self._leave(x)[:count], steps
            kernels.turn(rows, inverse @ sums[:LANES], z, p, q)
            self._multiply()
            kernels.along(rows, p, q, r, along)
            along = self._total(along)
            inverse, steps = -_inverse(-along[:LANES]), steps + 1

    def _multiply(self) -> None:
        self._stiffness.operator.subtract(self._p, self._q)
        self._sharing.add_up(self._q)
        self._q[self._sharing.interior :] *= self._is_own

    def _enter(self, columns: Sequence[Floats], vector: Vector) -> None:
        stiffness, lanes = self._stiffness, np.zeros((len(columns[0]), LANES))
        for lane, column in enumerate(columns):
            lanes[:, lane] = column
        lanes[stiffness.held_rows.ravel()] = 0
        vector[self._sharing.interior :] = 0
        vector[stiffness.owned] = lanes.reshape(-1, 3 * LANES)

    def _leave(self, vector: Vector) -> list[Floats]:
        return list(vector.take(self._stiffness.owned, axis=0).reshape(-1, LANES).T)

    def _total(self, values: Floats) -> Floats:
        return total(values, self._stiffness.comm)


def _inverse(energies: Floats) -> Floats:
    """Return that of a semidefinite matrix, on the combinations that have any energy."""
    diagonal = np.diag(energies)
    scales = np.outer(*[1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))] * 2)
    return np.asarray(scales * np.linalg.pinv(scales * energies, DEPENDENT, hermitian=True))
