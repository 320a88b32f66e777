"""The elastic problem of a part, solved again for each design."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem

from orthotop.arrays import Floats
from orthotop.elasticity.compiling import compile_form
from orthotop.elasticity.forms import Orthotropy
from orthotop.elasticity.loading import Loading
from orthotop.elasticity.solver import LinearSolver
from orthotop.elasticity.spaces import Cells, Nodes
from orthotop.elasticity.supports import Constraints
from orthotop.errors import SolverError, Warn
from orthotop.material.poisson import PoissonRule
from orthotop.parallel import largest, total
from orthotop.stopwatch import Stopwatch


@dataclass(frozen=True)
class Analysis:
    """The response of one design, summed over the load cases with their weights.

    Attributes:
        compliance: The strain energy in N·mm.
        energy: The cell means of the six energy terms in MPa, shape (cells, 6).
    """

    compliance: float
    energy: Floats
    solver_iterations: int


class ElasticModel:
    """K(m) u = f for several load cases that share one matrix. Every method is collective.

    Attributes:
        displacements: Of the design analysed last, in mm; one for each load case.
        is_displaced: Whether a support holds a value other than zero.
        noise: The relative error that a solve may leave in the energy terms.
    """

    def __init__(
        self,
        nodes: Nodes,
        rule: PoissonRule,
        axes: Floats | None,
        constraints: Constraints,
        loadings: Sequence[Loading],
        stopwatch: Stopwatch,
        warn: Warn,
    ) -> None:
        self.nodes, self.cells = nodes, Cells(nodes.part, nodes.order)
        self.displacements = [fem.Function(nodes.space, name="displacement") for _ in loadings]
        self._constraints, self._loadings, self._stopwatch = constraints, loadings, stopwatch
        self.is_displaced = largest(np.abs(constraints.values), nodes.comm) > 0

        coefficients = fem.Constant(nodes.part.mesh, np.array(rule.coefficients, dtype=float))
        self._law = Orthotropy(
            self.cells.function("moduli", np.zeros((len(self.cells.volumes), 6))),
            PoissonRule(rule.name, coefficients),
            None if axes is None else self.cells.function("axes", axes),
        )
        self._u = fem.Function(nodes.space)  # whichever displacement a form is to look at
        self._stiffness = self._virtual_work(ufl.TrialFunction(nodes.space))
        self._energy_terms = self.cells.projection(self._law.energy_terms(self._u))
        self._strain = self.cells.projection(self._law.strain(self._u))
        self._conditions = _zero_conditions(nodes, constraints)
        self._matrix = dolfinx.fem.petsc.create_matrix(self._stiffness)
        self._solution, self._right = self._matrix.createVecs()
        self._solver = LinearSolver(self._matrix, nodes, warn)
        self.noise = self._solver.noise

    def analyse(self, moduli: Floats) -> Analysis:
        """Solve for a design, given in MPa with shape (cells, 6)."""
        with self._stopwatch.phase("assembly"):
            self.cells.assign(self._law.moduli, moduli)
            self._matrix.zeroEntries()
            dolfinx.fem.petsc.assemble_matrix(self._matrix, self._stiffness, self._conditions)
            self._matrix.assemble()
            imposed = self._forces_of_prescribed_displacements()
        energy, iterations = np.zeros_like(moduli), 0
        for loading, u in zip(self._loadings, self.displacements, strict=True):
            with self._stopwatch.phase("solve"):
                iterations += self._solve(loading.forces - imposed, u)
            with self._stopwatch.phase("update"):
                energy += loading.weight * self._cell_means(self._energy_terms, u)
        compliance = float(total(self.cells.volumes @ energy.sum(axis=1), self.nodes.comm))
        if not 0 < compliance < np.inf:
            raise SolverError(f"the solve gave a strain energy of {compliance:g} N·mm")
        return Analysis(compliance, energy, iterations)

    def strains(self) -> Iterator[Floats]:
        """Yield each load case's mean strains in the material axes, shape (cells, 6)."""
        return (self._cell_means(self._strain, u) for u in self.displacements)

    def destroy(self) -> None:
        """Free PETSc's objects. Python's collector would do so at different times on each rank."""
        for thing in (self._solver, self._matrix, self._solution, self._right):
            thing.destroy()

    def _solve(self, forces: Floats, u: fem.Function) -> int:
        """Solve for the free components of `u`, starting from its last values."""
        own, held = slice(self.nodes.owned), self._constraints.held
        values = u.x.array.reshape(-1, 3)
        self._right.array[:] = np.where(held, 0, forces)[own].ravel()
        self._solution.array[:] = np.where(held, 0, values)[own].ravel()
        iterations = self._solver.solve(self._right, self._solution)
        values[own] = self._solution.array_r.reshape(-1, 3)
        values[held] = self._constraints.values[held]
        u.x.scatter_forward()
        return iterations

    def _forces_of_prescribed_displacements(self) -> Floats | float:
        if not self.is_displaced:
            return 0.0
        self._u.x.array[:] = self._constraints.values.ravel()
        return self.nodes.assemble(self._internal_forces)

    @cached_property
    def _internal_forces(self) -> fem.Form:
        return self._virtual_work(self._u)

    def _virtual_work(self, u: fem.Function | ufl.Argument) -> fem.Form:
        work = self._law.virtual_work(u, ufl.TestFunction(self.nodes.space))
        return compile_form(work * self.cells.dx, self.nodes.comm)

    def _cell_means(self, projection: fem.Form, u: fem.Function) -> Floats:
        self._u.x.array[:] = u.x.array
        return self.cells.means(projection)


def _zero_conditions(nodes: Nodes, constraints: Constraints) -> list[fem.DirichletBC]:
    """Return conditions that take the held components out of the matrix."""
    return [
        fem.dirichletbc(
            0.0,
            (3 * np.flatnonzero(constraints.held[:, axis]) + axis).astype(np.int32),
            nodes.space.sub(axis),
        )
        for axis in range(3)
    ]
