"""Hooke's law on a mesh's cells: the stiffness, and strains, energies and internal forces.

UFL forms serve any mesh. Bricks and linear tetrahedra whose material axes are x, y and z have
quicker kernels, which take their matrices from the same form. Everything is collective.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem

from orthotop.base.arrays import Floats
from orthotop.domain.compiling import compile_form
from orthotop.domain.spaces import Cells, Nodes
from orthotop.elasticity.constraints import Constraints
from orthotop.elasticity.forms import Orthotropy, strain
from orthotop.elasticity.unit_cells import brick_matrices, tetrahedron_matrices
from orthotop.geometry.cell_kinds import TETRA
from orthotop.solver.assembled import AssembledStiffness
from orthotop.solver.cells import CellMatrices, FormCells, LinearTetrahedra
from orthotop.solver.condensed import CondensedStiffness
from orthotop.solver.grid.meshed import Bricks, MeshGrid
from orthotop.solver.kernels.library import library
from orthotop.solver.stiffness import Stiffness


class Law:
    """Displacements are nodal arrays in mm."""

    def __init__(self, nodes: Nodes, cells: Cells, axes: Floats | None) -> None:
        self._nodes, self._cells = nodes, cells
        self._axes = None if axes is None else cells.function("axes", axes)
        self._constants: Sequence[Floats] = ()
        self._is_assigned, self._is_assembled_by_form = True, False

    def set_constants(self, stiffness: Sequence[Floats]) -> None:
        """Take the nine constants of D in MPa, each of shape (cells,)."""
        self._constants, self._is_assigned = [np.ascontiguousarray(c) for c in stiffness], False
        if self._is_assembled_by_form:
            self._assign()

    def stiffness(self, constraints: Constraints) -> Stiffness:
        """Return K, which takes the present constants at each `assemble`."""
        nodes, held, cells = self._nodes, constraints.held, self._cell_matrices
        if constraints.mpc:
            return CondensedStiffness(cells, nodes, held, constraints.mpc)
        return AssembledStiffness(cells, nodes, held)

    def energy_factors(self, u: Floats) -> Floats:
        """Return the cell means of `hooke.energy_factors` in MPa², shape (9, cells)."""
        self._set_displacement(u)
        return np.ascontiguousarray(self._cells.means(self._energy_factors).T)

    def strains(self, u: Floats) -> Floats:
        """Return the mean strains in the material axes, shape (cells, 6)."""
        self._u.x.array[:] = u.ravel()
        return self._cells.means(self._strain)

    def forces(self, u: Floats) -> Floats:
        """Return K u in N, as a nodal array."""
        self._set_displacement(u)
        return self._nodes.assemble(self._internal_forces)

    def forces_of_stress(self, stresses: Floats) -> Floats:
        """Return the nodal forces that balance a stress in each cell: the adjoint of `strains`."""
        self._cells.assign(self._stress, stresses)
        return self._nodes.assemble(self._work_of_stress)

    def _set_displacement(self, u: Floats) -> None:
        self._u.x.array[:] = u.ravel()
        self._assign()

    def _assign(self) -> None:
        if not self._is_assigned:
            self._cells.assign(self._form.stiffness, np.column_stack(self._constants))
        self._is_assigned = True

    @cached_property
    def _u(self) -> fem.Function:
        """The displacement that the forms are evaluated for."""
        return fem.Function(self._nodes.space)

    @cached_property
    def _form(self) -> Orthotropy:
        return Orthotropy(self._cells.field("stiffness", (9,)), self._axes)

    @cached_property
    def _cell_matrices(self) -> CellMatrices:
        self._is_assembled_by_form = True
        return FormCells(self._virtual_work(ufl.TrialFunction(self._nodes.space)), self._nodes)

    @cached_property
    def _energy_factors(self) -> fem.Form:
        return self._cells.projection(self._form.energy_factors(self._u))

    @cached_property
    def _strain(self) -> fem.Form:
        return self._cells.projection(strain(self._u, self._axes))

    @cached_property
    def _stress(self) -> fem.Function:
        return self._cells.field("stress", (6,))

    @cached_property
    def _work_of_stress(self) -> fem.Form:
        work = ufl.inner(self._stress, strain(ufl.TestFunction(self._nodes.space), self._axes))
        return compile_form(work * self._cells.dx, self._nodes.comm)

    @cached_property
    def _internal_forces(self) -> fem.Form:
        return self._virtual_work(self._u)

    def _virtual_work(self, u: fem.Function | ufl.Argument) -> fem.Form:
        work = self._form.virtual_work(u, ufl.TestFunction(self._nodes.space))
        return compile_form(work * self._cells.dx, self._nodes.comm)


class _CompiledLaw(Law):
    def __init__(self, nodes: Nodes, cells: Cells, kernels: LinearTetrahedra | Bricks) -> None:
        super().__init__(nodes, cells, None)
        self._cell_matrices = self._kernels = kernels

    def set_constants(self, stiffness: Sequence[Floats]) -> None:
        super().set_constants(stiffness)
        self._kernels.weights = self._constants

    def stiffness(self, constraints: Constraints) -> Stiffness:
        """Bricks need no matrix, unless components depend on each other."""
        if isinstance(self._kernels, Bricks) and not constraints.mpc:
            return self._kernels.stiffness(constraints.held)
        return super().stiffness(constraints)

    def energy_factors(self, u: Floats) -> Floats:
        means = self._kernels.energies(u)
        library("stresses", self._nodes.comm).to_stresses(means.shape[1], self._constants, means)
        return means

    def forces(self, u: Floats) -> Floats:
        return self._kernels.forces(u) if isinstance(self._kernels, Bricks) else super().forces(u)


def law_of(nodes: Nodes, cells: Cells, axes: Floats | None) -> Law:
    """Return the quickest that suits the mesh. `axes` are the rows of each cell's, if turned."""
    if axes is None and nodes.domain.displacement_kind == TETRA:
        return _CompiledLaw(nodes, cells, LinearTetrahedra(tetrahedron_matrices(nodes.comm), nodes))
    if axes is None and (mesh := MeshGrid.of(nodes)):
        matrices = brick_matrices(mesh.grid.spacing, nodes.comm)
        return _CompiledLaw(nodes, cells, Bricks(mesh, matrices))
    return Law(nodes, cells, axes)
