"""Solves on a grid from plain arrays, for cubes that are in no mesh."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from orthotop.base.arrays import Floats, Mask
from orthotop.base.errors import Warn
from orthotop.solver.grid.stiffness import Grid, GridStiffness
from orthotop.solver.initial_guess import RecentSolutions
from orthotop.solver.linear import LinearSolver


class GridSolver:
    """K u = f, with zero where a component is held. Everything is collective.

    Nodal arrays are those of the grid, and the same on all ranks that share a node.

    Args:
        matrices: Shape (terms, 24, 24); see `elasticity.unit_cells`. For cubes that are partly
            filled with one solid, give that solid's matrix alone.
        weights: For each term, what multiplies its matrix in each cube.

    Attributes:
        steps: Of CG, in the last solve.
    """

    def __init__(
        self, grid: Grid, matrices: Floats, weights: list[Floats], held: Mask, warn: Warn
    ) -> None:
        self._sharing, self.steps = grid.sharing, 0
        self._stiffness = GridStiffness(grid, matrices, lambda: weights, held)
        self._stiffness.assemble()
        self._solver = LinearSolver(self._stiffness, warn)
        self._solver.refresh()

    def solve(self, forces: Floats, tolerance: float = 0.0) -> Floats:
        """Return the displacements in mm, for nodal forces in N.

        Args:
            tolerance: Of the error in the energy norm, or 0 for an exact solve.
        """

        def solve(right: PETSc.Vec, solution: PETSc.Vec) -> None:
            self.steps = self._solver.solve(right, solution, RecentSolutions(), tolerance)

        return self._answer(forces, solve)

    def precondition(self, forces: Floats) -> Floats:
        """Return rough displacements, which are linear and symmetric in the forces."""
        return self._answer(forces, self._solver.precondition)

    def _answer(self, forces: Floats, step: Callable[[PETSc.Vec, PETSc.Vec], None]) -> Floats:
        stiffness, (solution, right) = self._stiffness, self._solver.matrix.createVecs()
        right.array[:] = np.where(stiffness.held_rows, 0, forces[stiffness.owned]).ravel()
        step(right, solution)
        u = np.zeros_like(forces, dtype=float)
        u[stiffness.owned] = np.where(stiffness.held_rows, 0, solution.array_r.reshape(-1, 3))
        self._sharing.add_up(u)
        for vector in (solution, right):
            vector.destroy()
        return u

    def forces_of(self, u: Floats) -> Floats:
        """Return K u in N, the reactions of held components included."""
        return self._stiffness.cubes.forces(u)

    def destroy(self) -> None:
        self._solver.destroy()
