"""Block CG on up to four right-hand sides (O'Leary 1980). Everything is collective.

A step reads the matrix once for all, and each solution also moves products the others' search
directions, which saves steps. A pseudo-inverse drops directions that have become dependent.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from petsc4py import PETSc

from orthotop.base.arrays import Floats, Mask
from orthotop.base.parallel import total
from orthotop.base.sharing import Vector
from orthotop.solver.cg import LinearSystem
from orthotop.solver.kernels.library import library
from orthotop.solver.multi_rhs import BLOCK_WIDTH, multi_rhs_vector
from orthotop.solver.multigrid import Multigrid
from orthotop.solver.stiffness import Stiffness
from orthotop.solver.stopping import ConvergenceHistory, ResidualNorms, StoppingRule

DEPENDENT = 1e-11
"""A combination of the directions with less than this share of their energy is none."""


class BlockCG:
    """An `Iteration` for a stiffness that is a `BlockMatrix`."""

    def __init__(self, stiffness: Stiffness, multigrid: Multigrid) -> None:
        self._stiffness, self._multigrid = stiffness, multigrid
        self._sharing = sharing = stiffness.operator.sharing
        self._kernels, self._rows = library("block_cg", stiffness.comm), 3 * sharing.count
        self._x, self._r, self._p, self._q = (multi_rhs_vector(sharing, float) for _ in range(4))
        self._b, self._z, self._work = (multi_rhs_vector(sharing) for _ in range(3))
        # A force on a shared node is with its owner alone, or the shares would cancel to noise.
        is_own = np.zeros((sharing.count, 3), dtype=np.float32)
        is_own[stiffness.owned] = ~stiffness.held_rows
        self._is_own = is_own[sharing.interior :].repeat(BLOCK_WIDTH, axis=1)

    def run(
        self, systems: Sequence[LinearSystem], rule: StoppingRule, history: ConvergenceHistory
    ) -> Mask:
        """Step until all have converged, or none can get further."""
        if rule.norm == "preconditioned" and any(each.solution.norm() for each in systems):
            history.rhs_norms = next(self._steps([each.rhs.array_r for each in systems]))
        for norms in self._steps([each.residual.array_r for each in systems]):
            history.steps = len(history.norms)
            history.norms.append(norms)
            if rule.is_met(history).all() or history.steps == rule.max_steps:
                break
        for system, correction in zip(systems, self._unpack(self._x), strict=False):
            system.solution.array[:] += np.nan_to_num(correction, posinf=0, neginf=0)
        return rule.is_met(history)

    def multiply(self, vectors: Sequence[PETSc.Vec]) -> list[Floats]:
        """Return K times each, and zero where it is held."""
        self._pack([vector.array_r for vector in vectors], self._p)
        self._sharing.add_up(self._p)
        self._q.fill(0)
        self._multiply()
        return [-each for each in self._unpack(self._q)[: len(vectors)]]

    def _steps(self, rhs: Sequence[Floats]) -> Iterator[ResidualNorms]:
        """Iterate from x = 0, and yield the norms before each step."""
        kernels, rows, count = self._kernels, self._rows, len(rhs)
        x, r, p, q, b, z = self._x, self._r, self._p, self._q, self._b, self._z
        self._pack(rhs, r)
        for vector in (x, p, q):
            vector.fill(0)
        sizes = np.sqrt(self._total(np.einsum("ij,ij->j", *[r.reshape(-1, BLOCK_WIDTH)] * 2)))
        inverse, products, sums = (
            np.zeros((n, BLOCK_WIDTH)) for n in (BLOCK_WIDTH, 2 * BLOCK_WIDTH, BLOCK_WIDTH + 3)
        )
        while True:
            scales = 1 / np.where(sizes > 0, sizes, 1)  # by which it fits single precision
            kernels.step(rows, inverse @ products[BLOCK_WIDTH:], scales, p, q, x, r, b, sums[-1])
            self._multigrid.cycle(b, z, self._work)
            # The ranks' copies differ by round-off, which the matrix would make much of.
            z[self._sharing.interior :] *= self._is_own
            self._sharing.add_up(z)
            kernels.residual_products(rows, q, b, z, sums)
            sums = self._total(sums)
            preconditioned, natural, sizes = np.sqrt(np.abs(sums[BLOCK_WIDTH:]))
            norms = (each[:count] for each in (sizes, preconditioned / scales, natural / scales))
            yield ResidualNorms(*norms)
            if not np.isfinite(sums).all():
                return
            kernels.new_directions(rows, inverse @ sums[:BLOCK_WIDTH], z, p, q)
            self._multiply()
            kernels.direction_products(rows, p, q, r, products)
            products = self._total(products)
            inverse = -_inverse(-products[:BLOCK_WIDTH])

    def _multiply(self) -> None:
        self._stiffness.operator.subtract(self._p, self._q)
        self._sharing.add_up(self._q)
        self._q[self._sharing.interior :] *= self._is_own

    def _pack(self, columns: Sequence[Floats], vector: Vector) -> None:
        stiffness, block = self._stiffness, np.zeros((len(columns[0]), BLOCK_WIDTH))
        for n, column in enumerate(columns):
            block[:, n] = column
        block[stiffness.held_rows.ravel()] = 0
        vector[self._sharing.interior :] = 0
        vector[stiffness.owned] = block.reshape(-1, 3 * BLOCK_WIDTH)

    def _unpack(self, vector: Vector) -> list[Floats]:
        return list(vector.take(self._stiffness.owned, axis=0).reshape(-1, BLOCK_WIDTH).T)

    def _total(self, values: Floats) -> Floats:
        return total(values, self._stiffness.comm)


def _inverse(energies: Floats) -> Floats:
    """Return that of a semidefinite matrix, on the combinations that have any energy."""
    diagonal = np.diag(energies)
    scales = np.outer(*[1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))] * 2)
    return np.asarray(scales * np.linalg.pinv(scales * energies, DEPENDENT, hermitian=True))
