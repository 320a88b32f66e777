"""The Helmholtz filter, which gives a design a length scale (Lazarov and Sigmund, 2011)."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from orthotop.base.arrays import Floats
from orthotop.base.errors import SolverError, Warn
from orthotop.base.statistics import weighted_mean
from orthotop.case.schema import Case
from orthotop.domain.box import CELLS_PER_BRICK
from orthotop.domain.bricks import brick_size
from orthotop.domain.compiling import compile_form
from orthotop.domain.domain import Domain
from orthotop.domain.elements import quadrature_degree
from orthotop.geometry.cell_kinds import HEXAHEDRON
from orthotop.optimization.space import DesignSpace
from orthotop.solver.grid.scalars import scalar_operators

TOLERANCE = 1e-9
WIDEST = 100  # times the part's diagonal; a wider filter does the same, with more round-off


def with_filter(
    space: DesignSpace, domain: Domain, case: Case, _: object, warn: Warn
) -> DesignSpace:
    """Give a design space the filter of `optimizer.filter_radius`, if any. Collective."""
    if not (radius := case.optimizer.filter_radius):
        return space
    for text in _radius_warnings(domain, radius, cell_size(domain)):
        warn(text)
    return replace(space, filter=HelmholtzFilter(domain, radius))


def destroy_filter(smooth: Callable[[Floats], Floats]) -> None:
    if destroy := getattr(smooth, "destroy", None):
        destroy()


def unfiltered(values: Floats) -> Floats:
    return values


class HelmholtzFilter:
    """Turns cell values x into the cell means of y, where y - r² ∇²y = x. Collective throughout.

    y is linear between the vertices, whatever the order of the mesh, and has no flux through the
    boundary. The filter keeps constants and volume means, and is its own adjoint. It keeps bounds
    too, but for a small overshoot where cells are obtuse or stretched.
    """

    def __init__(self, domain: Domain, radius: float) -> None:
        size = cell_size(domain)
        length = min(radius, WIDEST * domain.diagonal) / (2 * np.sqrt(3))
        self._matrix, self._to_nodes = _operators(domain, length, np.clip(2 - radius / size, 0, 1))
        self._cells, self._right = self._to_nodes.createVecs()
        self._solution = self._right.duplicate()
        self._cells.set(1)
        self._to_nodes.mult(self._cells, self._right)
        self._node_volumes, self._volumes = (
            self._right.array_r.copy(),
            np.abs(domain.signed_volumes),
        )
        self._ksp = _solver(self._matrix)

    def __call__(self, values: Floats) -> Floats:
        """Filter each column of an array with a row for each cell."""
        return np.column_stack([self._filter(column) for column in values.T])

    def destroy(self) -> None:
        vectors = self._cells, self._right, self._solution
        for thing in (self._ksp, self._matrix, self._to_nodes, *vectors):
            thing.destroy()

    def _filter(self, values: Floats) -> Floats:
        self._cells.array[:] = values
        self._to_nodes.mult(self._cells, self._right)
        self._solution.array[:] = self._right.array_r / self._node_volumes  # exact for a constant
        self._ksp.solve(self._right, self._solution)
        if (reason := self._ksp.getConvergedReason()) <= 0:
            raise SolverError(
                f"the filter's solver did not converge (PETSc's reason {reason}). Lower "
                "optimizer.filter_radius, or mend the cells that are far from cube-shaped."
            )
        self._to_nodes.multTranspose(self._solution, self._cells)
        return np.asarray(self._cells.array_r / self._volumes)


def cell_size(domain: Domain) -> float:
    """Return the volume mean of the cells' sizes in mm; in a box, about a brick's. Collective."""
    volumes = np.abs(domain.signed_volumes)
    sizes = np.cbrt(volumes * CELLS_PER_BRICK[domain.kind.shape])
    return float(weighted_mean(sizes, volumes, domain.comm))


def _radius_warnings(domain: Domain, radius: float, size: float) -> Iterator[str]:
    subject = f"optimizer.filter_radius, {radius:g} mm, is"
    if radius < size:
        yield (
            f"{subject} below the cell size of about {size:.3g} mm, so the mesh sets the design's "
            "length scale. Raise it to twice the cell size, or refine the mesh."
        )
    if radius > domain.diagonal:
        yield (
            f"{subject} larger than the part, {domain.diagonal:.3g} mm across, and smooths away "
            "its features. Check the unit: a bare number is in mm."
        )


def _operators(domain: Domain, length: float, lumping: float) -> tuple[PETSc.Mat, PETSc.Mat]:
    """Return the `_system`, and ∫ x v. Equal bricks share one small matrix."""
    if domain.kind != HEXAHEDRON or (spacing := brick_size(domain)) is None:
        mass, diffusion, to_nodes = _matrices(domain)
        system = _system(mass, diffusion, length, lumping)
        mass.destroy()
        diffusion.destroy()
        return system, to_nodes
    x, y, z = (side / 6 * np.array([[2, 1], [1, 2]]) for side in spacing)
    dx, dy, dz = (np.array([[1, -1], [-1, 1]]) / side for side in spacing)
    masses, *diffusions = (
        np.kron(c, np.kron(b, a)) for a, b, c in ((x, y, z), (dx, y, z), (x, dy, z), (x, y, dz))
    )
    brick = masses + length**2 * sum(diffusions)
    lumped = lumping * np.clip(brick, 0, masses)
    return scalar_operators(domain, spacing, brick - lumped + np.diag(lumped.sum(axis=1)))


def _matrices(domain: Domain) -> list[PETSc.Mat]:
    """Return ∫ u v, ∫ ∇u·∇v and ∫ x v, for u and v on the vertices and x on the cells."""
    from dolfinx.fem.petsc import assemble_matrix  # slow to load

    mesh = domain.mesh
    vertices, cells = fem.functionspace(mesh, ("P", 1)), fem.functionspace(mesh, ("DG", 0))
    assert np.array_equal(cells.dofmap.list[:, 0], np.arange(len(domain.cell_vertices)))
    u, v, x = ufl.TrialFunction(vertices), ufl.TestFunction(vertices), ufl.TrialFunction(cells)
    dx = ufl.dx(mesh, degree=max(2, quadrature_degree(domain.displacement_kind)))
    integrands = u * v, ufl.inner(ufl.grad(u), ufl.grad(v)), x * v
    matrices = [assemble_matrix(compile_form(each * dx, domain.comm)) for each in integrands]
    for matrix in matrices:
        matrix.assemble()
    return matrices


def _system(mass: PETSc.Mat, diffusion: PETSc.Mat, length: float, lumping: float) -> PETSc.Mat:
    """Return M + r² K, with a share of M lumped wherever it makes a coupling positive.

    Such couplings let y overshoot if the radius is below two cells. Lumping prevents that, but
    widens the filter by a part of a cell, so a radius that the mesh resolves gets none.
    """
    starts, columns, masses = mass.getValuesCSR()
    values = masses + length**2 * diffusion.getValuesCSR()[2]
    own = np.arange(*mass.getOwnershipRange())
    rows = np.repeat(own, np.diff(starts))
    lumped = lumping * np.clip(values, 0, masses) * (rows != columns)
    values -= lumped
    values[rows == columns] += np.add.reduceat(lumped, starts[:-1])
    return PETSc.Mat().createAIJ(mass.getSizes(), csr=(starts, columns, values), comm=mass.comm)


def _solver(matrix: PETSc.Mat) -> PETSc.KSP:
    ksp = PETSc.KSP().create(matrix.comm)
    ksp.setOptionsPrefix("orthotop_filter_")  # out of reach of the options for the elastic solver
    ksp.setOperators(matrix)
    ksp.setType("cg")
    ksp.getPC().setType("jacobi")
    ksp.setNormType(PETSc.KSP.NormType.NATURAL)  # which CG has anyway: one message less a step
    ksp.setTolerances(rtol=TOLERANCE, divtol=np.inf)  # a wide filter starts from a huge residual
    ksp.setInitialGuessNonzero(True)
    return ksp
