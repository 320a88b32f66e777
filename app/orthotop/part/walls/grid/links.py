"""Joints and sliding supports on the grid. Everything is collective.

The grid's nodes on such a face follow the design's nodes there, which obey the design's own
equations. So whatever the design can be joined by, the check can. The unknowns q of those few nodes
are the same on every rank, and give the linked components of the grid as C q.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.parallel import all_rows, total
from orthotop.base.vectors import rigid_modes
from orthotop.elasticity.constraints import Constraints
from orthotop.part.errors import PartError
from orthotop.part.walls.grid.cubes import Cubes
from orthotop.solver.links import components_of

MOST_STEPS, TOLERANCE = 2000, 1e-7
"""The latter bounds the energy that the last ten steps of CG added, as a share of the whole."""

_STRAINS = np.array([np.outer(*np.eye(3)[[i, j]]) for i in range(3) for j in range(i + 1)])
_STRAINS += _STRAINS.transpose(0, 2, 1)
_RELUCTANCE = np.repeat([0, 1e-12, 1e-3], [3, 3, 6])  # to shift, to turn and to strain


def following(places: Floats, nodes: GlobalIndices, points: Floats) -> sparse.csr_array:
    """Return how each place moves with some of the design's nodes, component by component.

    It takes the linear field that fits the nearest of them best, and strains no more than that
    needs. So it follows a rigid motion exactly, though it lies off their facet. Not collective.
    """
    offsets = points[nodes] - places[:, None]
    offsets /= np.linalg.norm(offsets, axis=2).max(axis=1)[:, None, None] + 1e-12
    flat = offsets.reshape(-1, 3)
    modes = np.concatenate([rigid_modes(flat), flat @ _STRAINS]).reshape(12, len(places), -1)
    modes = modes.transpose(1, 0, 2)
    weights = (np.sum(offsets**2, axis=2) + 0.01).repeat(3, axis=1)[:, None] ** -2
    normal = (modes * weights) @ modes.transpose(0, 2, 1) + np.diag(_RELUCTANCE + 1e-9)
    shifts = np.linalg.solve(normal, modes * weights)[:, :3]
    columns = components_of(nodes.ravel()).reshape(len(places), 1, -1).repeat(3, axis=1)
    starts = np.arange(3 * len(places) + 1) * 3 * nodes.shape[1]
    shape = 3 * len(places), 3 * len(points)
    return sparse.csr_array((shifts.ravel(), columns.ravel(), starts), shape)


class GridLinks:
    """Args:
    nodes: This rank's linked nodes of the grid.
    matrix: How they follow the design's nodes.
    stiffness: Of a solid cube at one of its corners, in N/mm.
    """

    def __init__(
        self,
        cubes: Cubes,
        nodes: GlobalIndices,
        matrix: sparse.csr_array,
        constraints: Constraints,
        stiffness: float,
    ) -> None:
        links = constraints.links
        assert links is not None
        self._nodes, self._comm, self._owned = nodes, cubes.comm, cubes.grid.sharing.owned
        own = components_of(links.members.numbers)
        held = all_rows(constraints.held[: links.members.nodes.owned], cubes.comm).ravel()
        spread = sparse.csr_array(
            (np.ones(len(own)), (own, range(len(own)))), (len(held), len(own))
        )
        is_free = ~held & ~(spread @ links.is_dependent.ravel()).astype(bool)
        used = np.union1d(all_rows(np.unique(matrix.indices), cubes.comm), own)
        used = used[is_free[used]]
        pick = sparse.eye_array(len(held), format="csc")[:, used]
        self._from_free = sparse.csr_array(pick + spread @ links.weights @ spread.T @ pick)
        self._matrix = matrix @ self._from_free
        self._springs = stiffness * cubes.at_nodes(cubes.shares)[nodes].repeat(3)
        self._is_own = np.isin(nodes, self._owned).repeat(3)
        square = self._matrix.T @ sparse.diags_array(self._springs * self._is_own) @ self._matrix
        square = sum(cubes.comm.allgather(square)) + 1e-9 * stiffness * sparse.eye_array(len(used))
        wide = stiffness * links.wide @ spread.T @ pick
        slack = -1e-12 * stiffness * sparse.eye_array(wide.shape[0])
        self._factors = splu(sparse.block_array([[square, wide.T], [wide, slack]], format="csc"))

    def forces_of(self, forces: Floats, count: int) -> Floats:
        """Return nodal forces of the grid that do the work of these on the design's nodes."""
        nodal = np.zeros((count, 3))
        moves = self._moves(self._from_free.T @ forces.ravel())
        nodal[self._nodes] = (self._springs * moves).reshape(-1, 3)
        return nodal

    def solve(
        self, forces: Floats, times: Callable[[Floats], Floats], cycle: Callable[[Floats], Floats]
    ) -> Floats:
        """Return the displacement that the links allow, by CG whose every step they allow too.

        Args:
            times: Gives K u.
            cycle: Roughly solves K u = f with the linked nodes held.
        """

        def dot(a: Floats, b: Floats) -> float:
            return float(total(np.vdot(a[self._owned], b[self._owned]), self._comm))

        u, residual, direction = np.zeros_like(forces), forces.copy(), np.zeros_like(forces)
        gains, before = [0.0], np.inf
        for _ in range(MOST_STEPS):
            step = cycle(residual)
            pull = self._matrix.T @ (residual[self._nodes].ravel() * self._is_own)
            step[self._nodes] = self._moves(total(pull, self._comm)).reshape(-1, 3)
            if (size := dot(residual, step)) <= 0:
                return u
            direction, before = step + size / before * direction, size
            length = size / dot(direction, answer := times(direction))
            u += length * direction
            residual -= length * answer
            gains.append(length * size)
            if sum(gains[-10:]) <= TOLERANCE * sum(gains):
                return u
        raise PartError("the solve with its joints did not converge; is all of it held?")

    def _moves(self, pull: Floats) -> Floats:
        right = np.append(pull, np.zeros(self._factors.shape[0] - len(pull)))
        return np.asarray(self._matrix @ self._factors.solve(right)[: len(pull)])
