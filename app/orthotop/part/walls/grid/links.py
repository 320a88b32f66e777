"""Multi-point constraints on the grid: joints and sliding supports. Everything is collective.

The grid's nodes on such a face are interpolated from the design's nodes there, which obey the
design's own equations. So whatever the design can be joined by, the check can. The unknowns q of
those few nodes are the same on every rank, and give the tied components of the grid as C q.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.parallel import all_rows, total
from orthotop.base.vectors import rigid_modes
from orthotop.elasticity.constraints import Constraints
from orthotop.part.errors import PartError
from orthotop.part.walls.grid.cubes import Cubes
from orthotop.solver.cg import solve_with_shells, wrapped
from orthotop.solver.grid.system import GridSystem
from orthotop.solver.initial_guess import RecentSolutions
from orthotop.solver.mpc import components_of
from orthotop.solver.stopping import EnergyIncrementRule
from orthotop.solver.system import ConstrainedSystem

MAX_STEPS = 2000
EXACT_TOLERANCE = 1e-6  # of the error in the energy norm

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


class JointedGridSystem(ConstrainedSystem):
    """A grid whose tied nodes move as C q. P is the least-squares fit, weighted by springs S.

    The preconditioner is multigrid with those nodes held, plus C (Cᵀ S C)⁻¹ Cᵀ on them. That
    takes a joint's own few motions for much stiffer than they are. CG soon makes up for it, while
    LOBPCG on one vector takes about ten times the steps that it takes on a mesh.

    Args:
        held_grid: The same grid with the tied nodes held. The two share their multigrid.
        nodes: This rank's tied nodes.
        matrix: Their interpolation from the design's nodes.
        stiffness: Of a solid cube at one of its corners, in N/mm.
    """

    def __init__(
        self,
        held_grid: GridSystem,
        cubes: Cubes,
        nodes: GlobalIndices,
        matrix: sparse.csr_array,
        constraints: Constraints,
        stiffness: float,
    ) -> None:
        super().__init__(held_grid.solver, held_grid.owned, len(cubes.points), cubes.comm)
        self._grid, self._nodes, mpc = held_grid, nodes, constraints.mpc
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
        self._from_free = sparse.csr_array(pick + spread @ mpc.weights @ spread.T @ pick)
        self._matrix = matrix @ self._from_free
        self._springs = stiffness * cubes.at_nodes(cubes.shares)[nodes].repeat(3)
        self._is_own = np.isin(nodes, cubes.grid.sharing.owned).repeat(3)
        square = self._matrix.T @ sparse.diags_array(self._springs * self._is_own) @ self._matrix
        square = sum(cubes.comm.allgather(square)) + 1e-9 * stiffness * sparse.eye_array(len(used))
        wide = stiffness * mpc.wide @ spread.T @ pick
        slack = -1e-12 * stiffness * sparse.eye_array(wide.shape[0])
        self._factors = splu(sparse.block_array([[square, wide.T], [wide, slack]], format="csc"))

    def transfer_forces(self, forces: Floats) -> Floats:
        """Return nodal forces of the grid that do the work of these on the design's nodes."""
        moves = self._spring_response(self._from_free.T @ forces.ravel())
        return self._with_tied(np.zeros(self.shape), self._springs * moves)

    def apply_stiffness(self, u: Floats) -> Floats:
        return self._grid.apply_stiffness(u)

    def project(self, u: Floats) -> Floats:
        moves = self._tied_response(self._springs * u[self._nodes].ravel())
        return self._with_tied(self._grid.project(u), moves)

    def project_transpose(self, forces: Floats) -> Floats:
        moves = self._tied_response(forces[self._nodes].ravel())
        return self._with_tied(self._grid.project(forces), self._springs * moves)

    def sum_shared(self, nodal: Floats) -> Floats:
        return self._grid.sum_shared(nodal)

    def precondition(self, forces: Floats) -> Floats:
        moves = self._tied_response(forces[self._nodes].ravel())
        return self._with_tied(self._grid.precondition(forces), moves)

    def solve(
        self,
        forces: Sequence[Floats],
        tolerance: float = 0.0,
        recents: Sequence[RecentSolutions] | None = None,
    ) -> tuple[list[Floats], int]:
        """Each solve starts from zero, whatever `recents` has."""
        rule, found, steps = EnergyIncrementRule(tolerance or EXACT_TOLERANCE, MAX_STEPS), [], 0
        for each in forces:
            u, outcome = solve_with_shells(
                lambda x: self._owned_entries(self.apply_stiffness(self._nodal(x))),
                lambda r: self._owned_entries(self.precondition(self._nodal(r))),
                rhs := wrapped(self._owned_entries(each), self.comm),
                rule,
            )
            rhs.destroy()
            if not outcome.is_accepted.all():
                raise PartError("the solve with its joints did not converge; is all of it held?")
            found.append(self._nodal(u))
            steps += outcome.steps
        return found, steps

    def _with_tied(self, nodal: Floats, values: Floats) -> Floats:
        nodal[self._nodes] = values.reshape(-1, 3)
        return nodal

    def _tied_response(self, forces: Floats) -> Floats:
        """Return C (Cᵀ S C)⁻¹ Cᵀ f, for forces on the tied nodes."""
        return self._spring_response(total(self._matrix.T @ (forces * self._is_own), self.comm))

    def _spring_response(self, forces: Floats) -> Floats:
        """Return C (Cᵀ S C)⁻¹ g, for forces on q, which meets the wide equations."""
        rhs = np.append(forces, np.zeros(self._factors.shape[0] - len(forces)))
        return np.asarray(self._matrix @ self._factors.solve(rhs)[: len(forces)])
