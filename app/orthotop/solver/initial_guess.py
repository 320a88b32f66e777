"""An initial guess by Galerkin projection onto the earlier designs' solutions (Fischer 1998).

PETSc's KSPGuess is made for a matrix that stays the same, while this projects with the present one.
Over 20 converging designs of a bar, CG takes 166 steps from this guess, 291 from the last solution,
and 308 or more from KSPGuess ('fischer' or 'pod', of size 3). Everything is collective.
"""

import numpy as np
from petsc4py import PETSc

from orthotop.base.arrays import Floats
from orthotop.base.parallel import total

LENGTH = 3  # each costs a product with the matrix, and a fourth saves less than that


class RecentSolutions:
    """The last few solutions of one load case, on this rank's own components.

    They are kept as the last one and the steps before it, which are further from parallel.
    """

    def __init__(self) -> None:
        self._basis: list[Floats] = []

    def add(self, solution: PETSc.Vec) -> None:
        del self._basis[LENGTH - 1 :]
        if self._basis:
            self._basis[0] -= solution.array_r
        self._basis.insert(0, solution.array_r.copy())

    def guess(self, matrix: PETSc.Mat, right: PETSc.Vec, solution: PETSc.Vec) -> PETSc.Vec:
        """Set `solution` to their combination of least energy. Return its residual, new."""
        solution.zeroEntries()
        residual = right.copy()
        if not self._basis:
            return residual
        basis = [PETSc.Vec().createWithArray(b, right.sizes, comm=right.comm) for b in self._basis]
        images = [right.duplicate() for _ in basis]
        for vector, image in zip(basis, images, strict=True):
            matrix.mult(vector, image)
        system = [[vector @ each.array_r for each in (*images, right)] for vector in self._basis]
        sums = total(system, matrix.comm.tompi4py())
        weights = np.linalg.lstsq(sums[:, :-1], sums[:, -1], rcond=1e-14)[0]
        solution.maxpy(weights, basis)
        residual.maxpy(-weights, images)
        for vector in (*basis, *images):
            vector.destroy()
        return residual
