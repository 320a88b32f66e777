"""K u = f under one set of constraints: all that the elastic model asks of a solver."""

from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import Warn
from orthotop.base.stopwatch import Stopwatch
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.constraints import Constraints
from orthotop.solver.initial_guess import RecentSolutions
from orthotop.solver.linear import LinearSolver
from orthotop.solver.stiffness import Stiffness
from orthotop.solver.together import Task


class System:
    """A stiffness under some constraints, and its solver. Everything is collective.

    Attributes:
        noise: The relative error that an exact solve may leave in the energy terms.
        may_be_inexact: Whether `solve` heeds a tolerance.
    """

    def __init__(
        self, stiffness: Stiffness, nodes: Nodes, constraints: Constraints, warn: Warn
    ) -> None:
        self._nodes, self._constraints = nodes, constraints
        self._stiffness, self._solver = stiffness, LinearSolver(stiffness, warn)
        self.noise, self.may_be_inexact = self._solver.noise, self._solver.may_be_inexact

    def update(self, stopwatch: Stopwatch) -> None:
        """Follow the cells' present materials."""
        with stopwatch.phase("assembly"):
            self._stiffness.assemble()
        with stopwatch.phase("solve"):
            self._solver.refresh()

    def solve(
        self, forces: Floats, recent: RecentSolutions, tolerance: float
    ) -> tuple[Floats, int]:
        """Return the displacement under nodal forces where all supports hold zero, and the steps.

        Args:
            recent: Gives the first guess, and takes note of the solution.
            tolerance: For an inexact solve, or 0 for an exact one.
        """
        (u,), steps = self.solve_all([forces], [recent], tolerance)
        return u, steps

    def solve_all(
        self, forces: Sequence[Floats], recents: Sequence[RecentSolutions], tolerance: float
    ) -> tuple[list[Floats], int]:
        """Do as `solve` does for several load cases, which is quicker than one after the other."""
        owned, tasks, found = self._nodes.owned, [], []
        for own, recent in zip(forces, recents, strict=True):
            solution, right = self._solver.matrix.createVecs()
            right.array[:] = self._constraints.effective(own)[:owned].ravel()
            tasks.append(Task(right, solution, recent))
        steps = self._solver.solve_all(tasks, tolerance)
        self._stiffness.rest()
        for task in tasks:
            task.recent.add(task.solution)
            q = np.zeros(self._nodes.points.shape)
            q[:owned] = task.solution.array_r.reshape(-1, 3)
            found.append(self._constraints.admissible(self._nodes.summed(q)))
            task.right.destroy()
            task.solution.destroy()
        return found, steps

    def destroy(self) -> None:
        """Free PETSc's objects. Python's collector would do so at different times on each rank."""
        self._solver.destroy()
