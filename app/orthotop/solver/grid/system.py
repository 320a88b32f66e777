"""The constrained operators on a grid from plain arrays, for cubes that are in no mesh."""

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.errors import Warn
from orthotop.solver.grid.stiffness import BrickGrid, GridStiffness
from orthotop.solver.linear import LinearSolver
from orthotop.solver.system import ConstrainedSystem


class GridSystem(ConstrainedSystem):
    """A grid with Dirichlet conditions alone. Nodal arrays are those of the grid.

    Args:
        matrices: Shape (terms, 24, 24); see `elasticity.unit_cells`. For cubes that are partly
            filled with one solid, give that solid's matrix alone.
        weights: For each term, what multiplies its matrix in each cube.
        held: The components that are zero.
    """

    def __init__(
        self, grid: BrickGrid, matrices: Floats, weights: list[Floats], held: Mask, warn: Warn
    ) -> None:
        self._sharing, self._held = grid.sharing, held
        self._stiffness = GridStiffness(grid, matrices, lambda: weights, held)
        self._stiffness.assemble()
        solver = LinearSolver(self._stiffness, warn)
        solver.refresh()
        super().__init__(solver, grid.sharing.owned, grid.sharing.count, grid.comm)

    def apply_stiffness(self, u: Floats) -> Floats:
        return self._stiffness.cubes.forces(u)

    def project(self, u: Floats) -> Floats:
        return np.where(self._held, 0.0, u)

    def project_transpose(self, forces: Floats) -> Floats:
        return self.project(forces)

    def sum_shared(self, nodal: Floats) -> Floats:
        self._sharing.add_up(nodal)
        return nodal
