"""The static analysis of a solid part's mesh, across the ranks. Everything is collective."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import ufl
from dolfinx import fem

from orthotop.base.arrays import Floats
from orthotop.base.errors import EntryError, Warn, silent
from orthotop.base.parallel import total
from orthotop.base.stopwatch import Stopwatch
from orthotop.domain.compiling import compiled
from orthotop.domain.elements import basix_order
from orthotop.elasticity.from_deck.materials import cell_axes
from orthotop.elasticity.geometric_stiffness import Prestress
from orthotop.elasticity.keeping import sections_of, solid_densities
from orthotop.elasticity.loading import Loading
from orthotop.elasticity.mass_matrix import mass_matrix
from orthotop.elasticity.model import ElasticModel
from orthotop.geometry.cell_kinds import TETRA, TETRA10, shape_functions
from orthotop.geometry.meshes.tetrahedra import GAUSS_POINTS
from orthotop.material.cells import Materials
from orthotop.material.hooke import stress_of_gradient
from orthotop.material.models.base import MaterialModel
from orthotop.optimization.filter import unfiltered
from orthotop.optimization.problem import Problem
from orthotop.optimization.space import DesignSpace
from orthotop.part.conditions.carrying import Host
from orthotop.part.kinds import Operators, Solution, SolvedMesh
from orthotop.solver.system import BlockOperator


def solid_problem(
    material: MaterialModel, host: Host, loadings: Sequence[Loading], warn: Warn
) -> tuple[Problem, Materials]:
    """Return a host as a problem whose design is solid everywhere, and its cells' materials."""
    nodes, domain, case = host.nodes, host.nodes.domain, host.case
    model = ElasticModel(nodes, cell_axes(domain, case, warn), loadings, Stopwatch(), warn)
    volumes = np.abs(domain.signed_volumes)
    solid = np.tile(material.max, (len(volumes), 1))
    sections = sections_of(domain, case, warn)
    kept = np.any([np.zeros(len(volumes), dtype=bool), *(each.cells for each in sections)], axis=0)
    space = DesignSpace(
        material, solid, kept, volumes, 0, domain.comm, unfiltered, sections=sections
    )
    return Problem(case, domain, model, space), space.materials(solid)


def solve(design: Problem, host: Host, loadings: Sequence[Loading], warn: Warn) -> SolvedMesh:
    """Solve each load case. The caller destroys the model, once it is done with its operators."""
    problem, materials = solid_problem(design.space.material, host, loadings, warn)
    model, nodes, domain = problem.model, host.nodes, problem.domain
    model.analyse(materials)
    solutions, everywhere = [], np.ones(len(nodes.points), dtype=bool)
    for forces, field, loading in zip(
        model.internal_forces(), model.displacements, loadings, strict=True
    ):
        u = field.x.array.reshape(-1, 3)
        energy = float(total((forces * (u - loading.rigid))[: nodes.owned].sum(), domain.comm)) / 2
        stress = _nodal_stress(model, materials, field)
        solutions.append(Solution(u, stress, energy, everywhere, everywhere))
    return SolvedMesh(problem, materials, solutions)


def operators_of(solved: SolvedMesh, loading: Loading, solution: Solution) -> Operators:
    problem, model = solved.problem, solved.problem.model

    def stressed() -> Prestress:
        elastic = solution.displacement - loading.rigid
        return Prestress(model.nodes, solved.materials, model.axes, elastic)

    def mass() -> BlockOperator | None:
        try:
            densities = solid_densities(problem.domain, problem.case, "a frequency", silent)
        except EntryError:
            return None
        return mass_matrix(model.nodes, densities, loading.masses)

    system = model.systems[loading.constraints]
    return Operators(system, stressed, mass, lambda factor: stressed().stiffened(system, factor))


def _nodal_stress(model: ElasticModel, materials: Materials, u: fem.Function) -> Floats:
    """Return the mean of the cells' stress tensors at each node, in MPa.

    Each cell extrapolates from its four Gauss points, as CalculiX and Abaqus do.
    """
    nodes = model.nodes
    cells = nodes.space.dofmap.list[:, np.argsort(basix_order(TETRA10))]
    to_nodes = shape_functions(TETRA, TETRA10.points) @ np.linalg.inv(
        shape_functions(TETRA, GAUSS_POINTS)
    )
    build = partial(fem.Expression, ufl.grad(u), GAUSS_POINTS, comm=nodes.comm)
    gradient = compiled("gradient", build, nodes.comm)
    gradients = gradient.eval(nodes.domain.mesh, nodes.domain.cells.indices).swapaxes(0, 1)
    at_gauss = [stress_of_gradient(each, materials.stiffness, model.axes) for each in gradients]
    columns = [*(to_nodes @ np.stack(at_gauss, axis=1)).reshape(-1, 6).T, np.ones(cells.size)]
    sums = [np.bincount(cells.ravel(), column, len(nodes.points)) for column in columns]
    summed = nodes.summed(np.column_stack(sums))
    return np.asarray(summed[:, :6] / summed[:, 6:])
