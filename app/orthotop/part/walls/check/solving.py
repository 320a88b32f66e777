"""One load case on the grid: its supports and loads at the nodes, and its solve. Collective."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats, Mask, format_point
from orthotop.base.errors import Warn
from orthotop.base.parallel import largest, total
from orthotop.base.vectors import rigid_modes
from orthotop.part.errors import PartError
from orthotop.part.walls.check.contacts import Contacts, Push
from orthotop.part.walls.check.cubes import Cubes
from orthotop.part.walls.check.links import GridLinks, following
from orthotop.part.walls.check.solids import Solids
from orthotop.part.walls.conditions import Conditions, Facets
from orthotop.solver.grid.solver import GridSolver

TOLERANCE = 3e-4
"""Of the error in the energy norm, which the compliance has squared."""

TOUCHING = 0.05
"""With less solid than this at a point, in cubes, the part doesn't reach it."""

MISSED = 0.1
"""The share of a loaded face that may lie off the grid. The rest of the face takes its load."""


@dataclass(frozen=True)
class Solution:
    """The displacement of the nodes in mm, the strain energy in N·mm, and where they come from."""

    u: Floats
    compliance: float
    held_points: Floats
    loaded_points: Floats


class Solver:
    """Load cases that hold the same components share their multigrid."""

    def __init__(self, cubes: Cubes, solids: Solids, facets: Facets, warn: Warn) -> None:
        self._cubes, self._solids, self._facets, self._warn = cubes, solids, facets, warn
        self._last: tuple[Mask, GridSolver] | None = None

    def solve(self, conditions: Conditions, contacts: Contacts) -> Solution:
        cubes, owned = self._cubes, self._cubes.grid.sharing.owned
        held, values, links, touched = self._supports(conditions, contacts)
        solver = self._for(held)
        forces = self._solids.body_forces(conditions.loading)
        forces += sum(self._forces(push) for push in contacts.pushes)
        if is_displaced := largest(np.abs(values), cubes.comm) > 0:
            forces -= solver.forces_of(values)
        if links:
            forces += links.forces_of(conditions.forces * conditions.joined[:, None], len(forces))
            u = values + links.solve(forces, solver.forces_of, solver.precondition)
        else:
            u = values + solver.solve(forces, 0.0 if is_displaced else TOLERANCE)
        energy = float(total(np.vdot(u[owned], solver.forces_of(u)[owned]), cubes.comm)) / 2
        loaded = [push.points for push in contacts.pushes]
        joints = self._facets.points[conditions.joined & conditions.forces.any(axis=1)]
        return Solution(u, energy, touched, np.vstack([joints, *loaded]))

    def destroy(self) -> None:
        if self._last:
            self._last[1].destroy()
        self._last = None

    def _for(self, held: Mask) -> GridSolver:
        cubes, solids = self._cubes, self._solids
        if not self._last or cubes.comm.allreduce(int(np.any(self._last[0] != held))):
            self.destroy()
            solver = GridSolver(cubes.grid, solids.matrices, solids.weights, held, self._warn)
            self._last = held, solver
        return self._last[1]

    def _supports(
        self, conditions: Conditions, contacts: Contacts
    ) -> tuple[Mask, Floats, GridLinks | None, Floats]:
        """Return what is held or linked, the values there, the links, and the points that touch."""
        cubes, design = self._cubes, self._facets.points
        held, values = np.zeros(cubes.points.shape, dtype=bool), np.zeros_like(cubes.points)
        linked, touched = np.zeros(0, dtype=np.int64), [np.zeros((0, 3))]
        matrix = sparse.csr_array((0, design.size))
        for hold in contacts.holds:
            is_touched = cubes.sampling(hold.points)[1] >= TOUCHING
            touched.append(hold.points[is_touched])
            nodes = np.where(is_touched, cubes.nearest_nodes(hold.points), -1)
            if hold.components is None:  # the first link of a node counts
                nodes[np.isin(nodes, linked)] = -1
            own, firsts = np.unique(nodes, return_index=True)
            own, firsts = own[own >= 0], firsts[own >= 0]
            if not len(own):
                continue
            given = np.zeros((len(held) + 1, 3), dtype=bool)
            np.logical_or.at(given, nodes, True if hold.components is None else hold.components)
            wanted = hold.values
            if hold.nodes is not None:
                follows = following(cubes.points[own], hold.nodes[firsts], design)
                wanted = (follows @ conditions.values.ravel()).reshape(-1, 3)
                if hold.components is None:
                    linked, matrix = np.append(linked, own), sparse.vstack([matrix, follows], "csr")
            held[own] |= given[own]
            values[own] = np.where(given[own], wanted, values[own])
        self._check_restraint(held)
        constraints, links = conditions.loading.constraints, None
        if constraints.links:
            stiffness = float(self._solids.matrices[0, 0, 0])
            links = GridLinks(cubes, linked, matrix, constraints, stiffness)
        return held, values, links, np.vstack(touched)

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

    def _forces(self, push: Push) -> Floats:
        matrix, solid = self._cubes.sampling(push.points)
        reached = solid >= TOUCHING
        if push.areas @ ~reached > MISSED * push.areas.sum():
            place = format_point(push.points[~reached][0].round(2))
            raise PartError(f"it has no material under the load at {place} mm; is that a void?")
        forces = np.ascontiguousarray(matrix[reached].T @ push.on(reached))
        self._cubes.grid.sharing.add_up(forces)
        return forces
