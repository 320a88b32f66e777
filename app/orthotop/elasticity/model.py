"""The elastic problem of a part, solved again for each design."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem

from orthotop.arrays import Floats, Mask
from orthotop.elasticity.compiling import compile_form
from orthotop.elasticity.forms import Orthotropy
from orthotop.elasticity.loading import Loading
from orthotop.elasticity.solver import LinearSolver
from orthotop.elasticity.spaces import Cells, Nodes
from orthotop.errors import SolverError, Warn
from orthotop.material.poisson import PoissonRule
from orthotop.parallel import largest, total
from orthotop.stopwatch import Stopwatch

DOMINANCE = 1e8
"""The solver's error is relative to the energy of moving the held nodes alone. Beyond this many
times the true energy, that shows."""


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
        held: Which components of each node the supports hold.
        is_displaced: Whether prescribed displacements strain the part.
        noise: The relative error that a solve may leave in the energy terms.
    """

    def __init__(
        self,
        nodes: Nodes,
        rule: PoissonRule,
        axes: Floats | None,
        held: Mask,
        loadings: Sequence[Loading],
        stopwatch: Stopwatch,
        warn: Warn,
    ) -> None:
        self.nodes, self.cells = nodes, Cells(nodes.part)
        self.displacements = [fem.Function(nodes.space, name="displacement") for _ in loadings]
        self.loadings, self.held, self._stopwatch, self._warn = loadings, held, stopwatch, warn
        self.is_displaced = any(largest(np.abs(each.prescribed), nodes.comm) for each in loadings)
        self._elastic = [np.zeros_like(nodes.points) for _ in loadings]  # without rigid motion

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
        self._conditions = _zero_conditions(nodes, held)
        self._matrix = dolfinx.fem.petsc.create_matrix(self._stiffness)
        self._solution, self._right = self._matrix.createVecs()
        unknowns = nodes.comm.allreduce(int(np.count_nonzero(~held[: nodes.owned])))
        self._solver = LinearSolver(self._matrix, nodes, unknowns, warn)
        self.noise = self._solver.noise

    def analyse(self, moduli: Floats) -> Analysis:
        """Solve for a design, given in MPa with shape (cells, 6)."""
        with self._stopwatch.phase("assembly"):
            self.cells.assign(self._law.moduli, moduli)
            self._matrix.zeroEntries()
            dolfinx.fem.petsc.assemble_matrix(self._matrix, self._stiffness, self._conditions)
            self._matrix.assemble()
        with self._stopwatch.phase("solve"):
            self._solver.refresh()
        energy, iterations, imposed_energy = np.zeros_like(moduli), 0, 0.0
        for loading, elastic, u in zip(
            self.loadings, self._elastic, self.displacements, strict=True
        ):
            with self._stopwatch.phase("assembly"):
                imposed = self._forces_that_keep(loading.prescribed)
            with self._stopwatch.phase("solve"):
                iterations += self._solve(loading.forces - imposed, loading.prescribed, elastic)
            with self._stopwatch.phase("update"):
                u.x.array[:] = (elastic + loading.rigid).ravel()
                energy += loading.weight * self._cell_means(self._energy_terms, elastic)
                imposed_energy += (
                    loading.weight * (imposed * loading.prescribed)[: self.nodes.owned].sum() / 2
                )
        compliance = float(total(self.cells.volumes @ energy.sum(axis=1), self.nodes.comm))
        if not 0 < compliance < np.inf:
            raise SolverError(f"the solve gave a strain energy of {compliance:g} N·mm")
        if total(imposed_energy, self.nodes.comm) > DOMINANCE * compliance:
            self._warn(
                "The prescribed displacements move the bodies far more than they strain them, "
                "which costs digits. Take that motion out, or lower ksp_rtol."
            )
        return Analysis(compliance, energy, iterations)

    def strains(self) -> Iterator[Floats]:
        """Yield each load case's mean strains in the material axes, shape (cells, 6)."""
        return (self._cell_means(self._strain, u) for u in self._elastic)

    def internal_forces(self) -> Iterator[Floats]:
        """Yield each load case's K u in N, as a nodal array."""
        return (self._forces_of(u) for u in self._elastic)

    def gauge(self, quantity: Callable[[Orthotropy, fem.Function], Any]) -> Callable[[], Floats]:
        """Compile a UFL vector of the material law and the displacement.

        Returns:
            A function that gives its cell means for the design analysed last, summed over the
            load cases with their weights, shape (cells, components).
        """
        projection = self.cells.projection(quantity(self._law, self._u))
        pairs = list(zip(self.loadings, self._elastic, strict=True))
        return lambda: np.sum([c.weight * self._cell_means(projection, u) for c, u in pairs], 0)

    def destroy(self) -> None:
        """Free PETSc's objects. Python's collector would do so at different times on each rank."""
        for thing in (self._solver, self._matrix, self._solution, self._right):
            thing.destroy()

    def _solve(self, forces: Floats, prescribed: Floats, u: Floats) -> int:
        """Solve for the free components of `u`, starting from its last values."""
        own, held = slice(self.nodes.owned), self.held
        self._right.array[:] = np.where(held, 0, forces)[own].ravel()
        self._solution.array[:] = np.where(held, 0, u)[own].ravel()
        iterations = self._solver.solve(self._right, self._solution)
        self._u.x.array[: 3 * self.nodes.owned] = self._solution.array_r
        self._u.x.scatter_forward()
        u[:] = np.where(held, prescribed, self._u.x.array.reshape(-1, 3))
        return iterations

    def _forces_that_keep(self, prescribed: Floats) -> Floats:
        """Return K times the prescribed displacements."""
        return self._forces_of(prescribed) if self.is_displaced else np.zeros_like(prescribed)

    def _forces_of(self, u: Floats) -> Floats:
        self._u.x.array[:] = u.ravel()
        return self.nodes.assemble(self._internal_forces)

    @cached_property
    def _internal_forces(self) -> fem.Form:
        return self._virtual_work(self._u)

    def _virtual_work(self, u: fem.Function | ufl.Argument) -> fem.Form:
        work = self._law.virtual_work(u, ufl.TestFunction(self.nodes.space))
        return compile_form(work * self.cells.dx, self.nodes.comm)

    def _cell_means(self, projection: fem.Form, u: Floats) -> Floats:
        self._u.x.array[:] = u.ravel()
        return self.cells.means(projection)


def _zero_conditions(nodes: Nodes, held: Mask) -> list[fem.DirichletBC]:
    """Return conditions that take the held components out of the matrix."""
    return [
        fem.dirichletbc(
            0.0,
            (3 * np.flatnonzero(held[:, axis]) + axis).astype(np.int32),
            nodes.space.sub(axis),
        )
        for axis in range(3)
    ]
