"""Multi-point constraints on the grid: joints and sliding supports. Everything is collective.

The grid's nodes on such a face are interpolated from the design's nodes there, which obey the
design's own equations. So whatever the design can be joined by, the check can. The unknowns q of
those few nodes are the same on every rank, and give the tied components of the grid as C q.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.parallel import all_rows, total
from orthotop.base.vectors import rigid_modes
from orthotop.elasticity.constraints import Constraints
from orthotop.part.walls.grid.cubes import Cubes
from orthotop.solver.mpc import components_of

_STRAINS = np.array([np.outer(*np.eye(3)[[i, j]]) for i in range(3) for j in range(i + 1)])
_STRAINS += _STRAINS.transpose(0, 2, 1)
_REGULARISATION = np.repeat([0, 1e-12, 1e-3], [3, 3, 6])  # of translation, rotation and strain


def following(places: Floats, nodes: GlobalIndices, points: Floats) -> sparse.csr_array:
    """Return how each place moves with some of the design's nodes, component by component.

    It is a moving least-squares fit of a linear field, with a penalty on the strain. So it
    follows a rigid motion exactly, though it lies off their facet. Not collective.
    """
    offsets = points[nodes] - places[:, None]
    offsets /= np.linalg.norm(offsets, axis=2).max(axis=1)[:, None, None] + 1e-12
    flat = offsets.reshape(-1, 3)
    modes = np.concatenate([rigid_modes(flat), flat @ _STRAINS]).reshape(12, len(places), -1)
    modes = modes.transpose(1, 0, 2)
    weights = (np.sum(offsets**2, axis=2) + 0.01).repeat(3, axis=1)[:, None] ** -2
    normal = (modes * weights) @ modes.transpose(0, 2, 1) + np.diag(_REGULARISATION + 1e-9)
    shifts = np.linalg.solve(normal, modes * weights)[:, :3]
    columns = components_of(nodes.ravel()).reshape(len(places), 1, -1).repeat(3, axis=1)
    starts = np.arange(3 * len(places) + 1) * 3 * nodes.shape[1]
    shape = 3 * len(places), 3 * len(points)
    return sparse.csr_array((shifts.ravel(), columns.ravel(), starts), shape)


class Ties:
    """The tied nodes of a grid, which move as C q, and springs S that weight a fit of q to them.

    Args:
        nodes: This rank's tied nodes.
        matrix: Their interpolation from the design's nodes.
        stiffness: Of a solid cube at one of its corners, in N/mm.

    Attributes:
        matrix: C, with a row for each component of `nodes`.
        from_free: Gives all components of the design's nodes from q.
        wide: The rows of the equations that q has to meet still.
    """

    def __init__(
        self,
        cubes: Cubes,
        nodes: GlobalIndices,
        matrix: sparse.csr_array,
        constraints: Constraints,
        stiffness: float,
    ) -> None:
        self._cubes, self.nodes, mpc = cubes, nodes, constraints.mpc
        assert mpc is not None
        own = components_of(mpc.members.numbers)
        held = all_rows(constraints.held[: mpc.members.nodes.owned], cubes.comm).ravel()
        spread = sparse.csr_array(
            (np.ones(len(own)), (own, range(len(own)))), (len(held), len(own))
        )
        is_free = ~held & ~(spread @ mpc.is_dependent.ravel()).astype(bool)
        used = np.union1d(all_rows(np.unique(matrix.indices), cubes.comm), own)
        used = used[is_free[used]]
        pick = sparse.eye_array(len(held), format="csc")[:, used]
        self.from_free = sparse.csr_array(pick + spread @ mpc.weights @ spread.T @ pick)
        self.matrix = matrix @ self.from_free
        self.springs = stiffness * cubes.at_nodes(cubes.shares)[nodes].repeat(3)
        self._is_own = np.isin(nodes, cubes.grid.sharing.owned).repeat(3)
        square = self.matrix.T @ sparse.diags_array(self.springs * self._is_own) @ self.matrix
        square = sum(cubes.comm.allgather(square)) + 1e-9 * stiffness * sparse.eye_array(len(used))
        self.wide = sparse.csr_array(mpc.wide @ spread.T @ pick)
        wide = stiffness * self.wide
        slack = -1e-12 * stiffness * sparse.eye_array(wide.shape[0])
        self._factors = splu(sparse.block_array([[square, wide.T], [wide, slack]], format="csc"))

    def transfer_forces(self, forces: Floats) -> Floats:
        """Return nodal forces of the grid that do the work of these on the design's nodes."""
        moves = self.matrix @ self._spring_response(self.from_free.T @ forces.ravel())
        nodal = np.zeros_like(self._cubes.points)
        nodal[self.nodes] = np.reshape(self.springs * moves, (-1, 3))
        return nodal

    def transfer_moves(self, u: Floats) -> Floats:
        """Return how the design's nodes move with the grid: the transpose of `transfer_forces`."""
        fit = self._spring_response(self._on_free(self.springs * u[self.nodes].ravel()))
        return np.reshape(self.from_free @ fit, (-1, 3))

    def response(self, forces: Floats) -> Floats:
        """Return C (Cᵀ S C)⁻¹ Cᵀ f, for forces on the tied nodes."""
        return np.asarray(self.matrix @ self._spring_response(self._on_free(forces)))

    def _on_free(self, forces: Floats) -> Floats:
        return total(self.matrix.T @ (forces * self._is_own), self._cubes.comm)

    def _spring_response(self, forces: Floats) -> Floats:
        """Return (Cᵀ S C)⁻¹ g, for forces on q, which meets the wide equations."""
        rhs = np.append(forces, np.zeros(self._factors.shape[0] - len(forces)))
        return np.asarray(self._factors.solve(rhs)[: len(forces)])
