"""One load case on the grid: its supports and loads at the nodes, and its solve. Collective."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats, Mask, format_point
from orthotop.base.errors import Warn
from orthotop.base.parallel import largest, total
from orthotop.base.vectors import rigid_modes
from orthotop.part.conditions.boundary import BoundaryConditions
from orthotop.part.errors import PartError
from orthotop.part.walls.grid.cubes import Cubes
from orthotop.part.walls.grid.immersion import DirichletPoints, NeumannPoints
from orthotop.part.walls.grid.links import JointedGridSystem, following
from orthotop.part.walls.grid.materials import GridMaterials
from orthotop.part.walls.grid.means import with_means_on_grid
from orthotop.solver.grid.system import GridSystem
from orthotop.solver.system import ConstrainedSystem

TOLERANCE = 3e-4
"""Of the error in the energy norm, which the compliance has squared."""

TOUCHING = 0.05
"""With less solid than this at a point, in cubes, the part doesn't reach it."""

MISSED = 0.1
"""The share of a loaded face that may lie off the grid. The rest of the face takes its load."""

_TOUCH = 1e-3  # of a side


class GridAnalysis:
    """Load cases that hold the same components share their multigrid."""

    def __init__(self, cubes: Cubes, materials: GridMaterials, warn: Warn) -> None:
        self._cubes, self._materials, self._warn = cubes, materials, warn
        self._last: tuple[Mask, GridSystem] | None = None

    def solve(
        self,
        conditions: BoundaryConditions,
        supports: Sequence[DirichletPoints],
        loads: Sequence[NeumannPoints],
        body_forces: Floats,
    ) -> tuple[Floats, float]:
        """Return the nodes' displacement in mm, and the strain energy in N·mm."""
        system, values = self.constrain(conditions, supports)
        forces = body_forces + sum(map(self._forces, loads))
        if is_displaced := largest(np.abs(values), system.comm) > 0:
            forces -= system.apply_stiffness(values)
        tolerance = 0.0 if is_displaced else TOLERANCE
        if isinstance(system, JointedGridSystem):
            forces += system.transfer_forces(conditions.forces * conditions.joined[:, None])
            tolerance = TOLERANCE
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

    def constrain(
        self, conditions: BoundaryConditions, supports: Sequence[DirichletPoints]
    ) -> tuple[ConstrainedSystem, Floats]:
        """Return the operators, which last until the next call, and the prescribed values."""
        cubes, host = self._cubes, conditions.facets.points
        held, values = np.zeros(cubes.points.shape, dtype=bool), np.zeros_like(cubes.points)
        linked, matrix = np.zeros(0, dtype=np.int64), sparse.csr_array((0, host.size))
        for support in supports:
            is_touched = cubes.sampling(support.points)[1] >= TOUCHING
            nodes = np.where(is_touched, cubes.nearest_nodes(support.points), -1)
            if support.components is None:  # the first link of a node counts
                nodes[np.isin(nodes, linked)] = -1
            own, firsts = np.unique(nodes, return_index=True)
            own, firsts = own[own >= 0], firsts[own >= 0]
            if not len(own):
                continue
            given = np.zeros((len(held) + 1, 3), dtype=bool)
            np.logical_or.at(
                given, nodes, True if support.components is None else support.components
            )
            follows = following(cubes.points[own], support.nodes[firsts], host)
            if support.components is None:
                linked, matrix = np.append(linked, own), sparse.vstack([matrix, follows], "csr")
            wanted = (follows @ conditions.values.ravel()).reshape(-1, 3)
            for axis, unit in enumerate(np.eye(3)):  # The values of free components mean nothing.
                alone = (follows @ (conditions.values * unit).ravel())[axis::3]
                wanted[:, axis] = np.where(given[own].all(axis=1), wanted[:, axis], alone)
            held[own] |= given[own]
            values[own] = np.where(given[own], wanted, values[own])
        self._check_restraint(held)
        constraints, system = with_means_on_grid(conditions, cubes, linked, matrix), self._for(held)
        if not constraints.mpc:
            return system, values
        stiffness = float(self._materials.matrices[0, 0, 0])
        return JointedGridSystem(system, cubes, linked, matrix, constraints, stiffness), values

    def _check_restraint(self, held: Mask) -> None:
        cubes, is_held = self._cubes, held.any(axis=1)
        size = cubes.shape * cubes.spacing
        modes = rigid_modes((cubes.points[is_held] - cubes.origin) / size.max() - 0.5)
        modes = modes.reshape(6, -1)[:, held[is_held].ravel()]
        inertias = np.linalg.eigvalsh(total(modes @ modes.T, cubes.comm))
        if inertias[0] <= 1e-11 * inertias[-1]:
            raise PartError(
                "it doesn't reach enough of its supports to be held; keep some cells at each"
            )

    def _forces(self, load: NeumannPoints) -> Floats:
        """A point in a mostly solid cube loads that alone, which gives the consistent forces."""
        is_inside = self._cubes.sampling(load.points, _TOUCH)[1] >= 0.5
        matrix, solid = self._cubes.sampling(load.points, np.where(is_inside, _TOUCH, 0.25))
        reached = solid >= TOUCHING
        if load.areas @ ~reached > MISSED * load.areas.sum():
            place = format_point(load.points[~reached][0].round(2))
            raise PartError(f"it has no material under the load at {place} mm; is that a void?")
        forces = np.ascontiguousarray(matrix[reached].T @ load.on(reached))
        self._cubes.grid.sharing.add_up(forces)
        return forces
