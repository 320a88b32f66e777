"""The constrained operators on a mesh, under one set of supports and joints."""

import sys

import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats
from orthotop.base.errors import Warn
from orthotop.base.stopwatch import Stopwatch
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.constraints import Constraints
from orthotop.elasticity.law import Law
from orthotop.solver.assembled import AssembledStiffness
from orthotop.solver.linear import LinearSolver
from orthotop.solver.multi_rhs import BLOCK_WIDTH
from orthotop.solver.system import ConstrainedSystem, columnwise


class MeshSystem(ConstrainedSystem):
    """Nodal arrays are those of `nodes`. Call `update` after the law's constants are set."""

    def __init__(self, law: Law, nodes: Nodes, constraints: Constraints, warn: Warn) -> None:
        self._law, self._nodes, self._constraints, self._warn = law, nodes, constraints, warn
        self._stiffness, owned = law.stiffness(constraints), slice(nodes.owned)
        super().__init__(LinearSolver(self._stiffness, warn), owned, len(nodes.points), nodes.comm)

    def update(self, stopwatch: Stopwatch) -> None:
        """Assemble K from the law's present constants, and update the preconditioner."""
        with stopwatch.phase("assembly"):
            self._stiffness.assemble()
        with stopwatch.phase("solve"):
            self.solver.refresh()

    def apply_stiffness(self, u: Floats) -> Floats:
        return self._law.forces(u)

    def project(self, u: Floats) -> Floats:
        return self._constraints.project(u)

    def project_transpose(self, forces: Floats) -> Floats:
        return self._constraints.project_transpose(forces)

    def sum_shared(self, nodal: Floats) -> Floats:
        return self._nodes.summed(nodal)

    @property
    def block_width(self) -> int:
        return BLOCK_WIDTH if isinstance(self._stiffness, AssembledStiffness) else 1

    def stiffness_block(self, block: Floats) -> Floats:
        if not isinstance(self._stiffness, AssembledStiffness):
            return super().stiffness_block(block)
        return self._with_ghosts(self._stiffness.multiply_block(block[self.owned]))

    def precondition_block(self, block: Floats) -> Floats:
        residuals = columnwise(self.project_transpose)(block)[self.owned]
        corrections = self._with_ghosts(self.solver.precondition_block(residuals))
        return columnwise(self.project)(corrections)

    @property
    def steps_per_digit(self) -> float:
        return self.solver.steps_per_digit

    def hasten(self, steps: int) -> bool:
        if is_due := self.solver.is_worth_factorising(steps):
            self.solver.factorise(self._owned_entries(self.project_transpose(np.ones(self.shape))))
        return is_due

    def stiffened(self, added: sparse.csr_array) -> "MeshSystem":
        """Return a system whose B suits K plus a `ScalarMatrix`'s entries. Destroy it after use."""
        other = MeshSystem(self._law, self._nodes, self._constraints, self._warn)
        assert isinstance(other._stiffness, AssembledStiffness)
        other._stiffness.assemble(added)
        other.solver.refresh()
        other.solver.steps_per_digit = self.steps_per_digit
        if self.solver.strategy.preconditioner == "cholesky":
            other.hasten(sys.maxsize)
        return other

    def _with_ghosts(self, owned: Floats) -> Floats:
        if self.comm.size == 1:
            return owned
        block = np.zeros((*self.shape, owned.shape[2]))
        block[self.owned] = owned
        return self._nodes.summed(block.reshape(-1, 3 * owned.shape[2])).reshape(block.shape)
