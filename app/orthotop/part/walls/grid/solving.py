"""The static solve on the grid, by multigrid. Everything is collective."""

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.errors import Warn
from orthotop.base.parallel import largest
from orthotop.part.walls.grid.conditions import GridConditions
from orthotop.part.walls.grid.cubes import Cubes
from orthotop.part.walls.grid.materials import GridMaterials
from orthotop.part.walls.grid.systems import CutGridSystem
from orthotop.solver.grid.system import GridSystem
from orthotop.solver.system import ConstrainedSystem

TOLERANCE = 3e-3
"""Of the error in the energy norm, which the compliance has squared."""


class GridAnalysis:
    """Load cases that hold the same components share their multigrid."""

    def __init__(self, cubes: Cubes, materials: GridMaterials, warn: Warn) -> None:
        self._cubes, self._materials, self._warn = cubes, materials, warn
        self._last: tuple[Mask, GridSystem] | None = None

    def solve(self, conditions: GridConditions) -> tuple[Floats, float]:
        """Return the nodes' displacement in mm, and the strain energy in N·mm."""
        system, values, forces = self.constrain(conditions), conditions.values, conditions.forces
        if is_displaced := largest(np.abs(values), system.comm) > 0:
            forces = forces - system.apply_stiffness(values)
        tolerance = 0.0 if is_displaced else TOLERANCE
        u = values + system.solve([forces], tolerance)[0][0]
        return u, system.dot(u, system.apply_stiffness(u)) / 2

    def destroy(self) -> None:
        if self._last:
            self._last[1].destroy()
        self._last = None

    def _for(self, held: Mask) -> GridSystem:
        cubes, materials = self._cubes, self._materials
        if not self._last or cubes.comm.allreduce(int(np.any(self._last[0] != held))):
            self.destroy()
            solver = GridSystem(cubes.grid, materials.matrices, materials.weights, held, self._warn)
            self._last = held, solver
        return self._last[1]

    def constrain(self, conditions: GridConditions) -> ConstrainedSystem:
        """Return the operators, which last until the next call."""
        system = self._for(conditions.held)
        return CutGridSystem(system, self._materials.bricks.stiffness, conditions.ties)
