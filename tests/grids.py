"""Grids with missing cubes, solved from plain arrays and as the UFL form's own assembly."""

import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI
from scipy.sparse.linalg import spsolve

from orthotop.domain.domain import Domain
from orthotop.domain.elements import create_mesh
from orthotop.domain.spaces import Cells, Nodes
from orthotop.elasticity.law import Law
from orthotop.elasticity.unit_cells import brick_matrices
from orthotop.geometry.cell_kinds import HEXAHEDRON
from orthotop.material.cells import Materials
from orthotop.material.poisson import PoissonRule
from orthotop.solver.grid.stiffness import BrickGrid
from orthotop.solver.grid.system import GridSystem

SOLID = np.array([2e5, 1e5, 1.5e5, 6e4, 4e4, 5e4])


def block(*counts):
    return np.indices(counts, dtype=np.int32).reshape(3, -1).T


def walls(*counts):
    cubes = block(*counts)
    return cubes[(cubes % 4 == 0).any(axis=1)]


GRIDS = {
    "odd block": (block(13, 7, 9), (1.0, 1.0, 1.0)),
    "stretched": (block(9, 14, 6), (3.0, 0.7, 1.0)),
    "walls": (walls(13, 10, 9), (1.0, 1.2, 1.0)),
    "plate": (block(24, 19, 1), (1.0, 1.0, 1.0)),
    "two cubes": (block(2, 1, 1), (1.0, 2.0, 3.0)),
}


def constants(count, is_one_material, contrast=10.0):
    """Return the nine constants of D, for random cells."""
    factors = contrast ** -np.random.default_rng(0).random((count, 1 if is_one_material else 6))
    return Materials.under(PoissonRule("major", (0.3, 0.2, 0.25)), SOLID * factors).stiffness


def conditions(indices):
    """Return what is held and the forces, by the nodes' places. Some nodes are partly held."""
    held = np.zeros(indices.shape, dtype=bool)
    held[indices[:, 0] == 0] = True
    held[(indices[:, 1] == 1) & (indices[:, 0] % 3 == 2), 1] = True
    return held, np.sin(indices @ (1.0, 0.4, 0.7))[:, None] + (0.3, -0.2, 0.5)


def nodes_of(cubes, spacing):
    """Return the cubes as a mesh on one rank."""
    corners = (cubes[:, None] + HEXAHEDRON.points.astype(int)).reshape(-1, 3)
    points, cells = np.unique(corners, axis=0, return_inverse=True)
    owners = np.zeros(len(cubes), dtype=np.int32)
    mesh = create_mesh(HEXAHEDRON, points * spacing, cells.reshape(-1, 8), owners, MPI.COMM_SELF)
    return Nodes(Domain(mesh, 1, HEXAHEDRON))


def by_the_form(nodes, stiffness):
    """Return the law of the UFL forms, and its matrix as DOLFINx assembles it."""
    law = Law(nodes, Cells(nodes.domain), None)
    law.set_constants(stiffness)
    law.forces(np.zeros_like(nodes.points))
    matrix = fem.assemble_matrix(law._virtual_work(ufl.TrialFunction(nodes.space)))
    return law, matrix.to_scipy().tocsr(copy=True)


def work_by_the_form(name, is_one_material):
    cubes, spacing = GRIDS[name]
    nodes = nodes_of(cubes, spacing)
    order = nodes.domain.mesh.topology.original_cell_index
    _, matrix = by_the_form(nodes, [c[order] for c in constants(len(cubes), is_one_material)])
    held, forces = (each.ravel() for each in conditions(np.rint(nodes.points / spacing)))
    return forces[~held] @ spsolve(matrix[~held][:, ~held], forces[~held])


def work_on_the_grid(name, is_one_material, comm):
    """Return f · u and the steps. The ranks get their cubes in slabs, and the last gets none."""
    cubes, spacing = GRIDS[name]
    own = np.arange(len(cubes)) * max(comm.size - 1, 1) // len(cubes) == comm.rank
    grid = BrickGrid(cubes[own], np.array(spacing), comm)
    weights = [each[own] for each in constants(len(cubes), is_one_material)]
    held, forces = conditions(grid.indices)
    solver = GridSystem(grid, brick_matrices(grid.spacing, comm), weights, held, refuse)
    (u,), steps = solver.solve([forces])
    assert np.abs((solver.apply_stiffness(u) - forces)[~held]).max(initial=0) < 1e-5
    solver.destroy()
    return comm.allreduce((forces * u)[grid.sharing.owned].sum()), steps


def refuse(warning):
    raise AssertionError(warning)
