"""A first guess for a solve, from the solutions of the designs before. Collective."""

from collections import deque

import numpy as np
from petsc4py import PETSc

from orthotop.base.arrays import Floats
from orthotop.base.parallel import total

LENGTH = 3  # each costs a product with the matrix, and a fourth saves less than that


class RecentSolutions:
    """The last few solutions of one load case, on this rank's own components."""

    def __init__(self) -> None:
        self._solutions: deque[Floats] = deque(maxlen=LENGTH)

    def add(self, solution: PETSc.Vec) -> None:
        self._solutions.append(solution.array_r.copy())

    def guess(self, matrix: PETSc.Mat, right: PETSc.Vec, solution: PETSc.Vec) -> Floats:
        """Set `solution` to their combination of least energy, and return its residual."""
        solution.zeroEntries()
        if not self._solutions:
            return np.array(right.array_r)
        # The last solution and the steps before it are further from parallel than the solutions.
        basis = np.diff(np.array(self._solutions)[::-1], axis=0, prepend=0)
        images, image = np.empty_like(basis), right.duplicate()
        for row, vector in enumerate(basis):
            solution.array[:] = vector
            matrix.mult(solution, image)
            images[row] = image.array_r
        image.destroy()
        system = np.column_stack([basis @ images.T, basis @ right.array_r])
        system = total(system, matrix.comm.tompi4py())
        weights = np.linalg.lstsq(system[:, :-1], system[:, -1], rcond=1e-14)[0]
        solution.array[:] = weights @ basis
        return np.asarray(right.array_r - weights @ images)
