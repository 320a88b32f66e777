"""The lowest mode of a bar that is clamped at x = 0 and rigid at x = 60, with unit nodal masses."""

import numpy as np
from manifold3d import Manifold

import linked
from helpers import SIZE
from orthotop.base.parallel import all_rows
from orthotop.elasticity.unit_cells import brick_matrices
from orthotop.geometry.booleans import surface_of
from orthotop.material.cells import Materials
from orthotop.material.poisson import PoissonRule
from orthotop.part.walls.grid.cubes import Cubes
from orthotop.part.walls.grid.links import Ties, following
from orthotop.part.walls.grid.systems import CutGridSystem
from orthotop.solver.eigen import largest_eigenpairs
from orthotop.solver.grid.system import GridSystem
from orthotop.solver.mpc import components_of


def lowest_eigenvalue(system):
    return 1 / largest_eigenpairs(system, np.copy, 1, tolerance=1e-5).values[0]


def on_a_mesh(comm):
    """Return the system, and its nodes' points."""
    nodes = linked.box(comm)
    model, _ = linked.model_of(nodes, True, [linked.rigid(nodes, 60, linked.A)], {}, None)
    model.analyse(linked.materials_of(nodes, 0))
    (system,) = model.systems.values()
    return system, nodes.points


def on_a_grid(comm):
    nodes = linked.box(comm)
    model, _ = linked.model_of(nodes, True, [linked.rigid(nodes, 60, linked.A)], {}, None)
    model.destroy()
    cubes = Cubes(surface_of(Manifold.cube(SIZE)), 10, comm)
    law = Materials.under(PoissonRule("major", (0.3,) * 3), np.array([[1e5] * 3 + [4e4] * 3]))
    matrix = np.tensordot(np.ravel(law.stiffness), brick_matrices(cubes.spacing, comm), 1)
    x = cubes.points[:, 0]
    held, tied = np.outer((x < 1) | (x > 59), [True] * 3), np.flatnonzero(x > 59)
    system = GridSystem(cubes.grid, matrix[None], [cubes.shares], held, linked.refuse)
    face, points = linked.face(nodes, 60)[0], all_rows(nodes.points[: nodes.owned], comm)
    ties = following(cubes.points, np.tile(face, (len(x), 1)), points)[components_of(tied)]
    constraints = model.loadings[0].constraints
    joint = Ties(cubes, tied, ties, constraints, matrix[0, 0])
    return CutGridSystem(system, system.apply_stiffness, joint), cubes.points


SYSTEMS = {"mesh": on_a_mesh, "grid": on_a_grid}
