"""The matrices of single cells, from the UFL form, for the solver's own kernels.

The law is linear in the nine constants of D, so a cell's stiffness is the sum of those times nine
matrices. Everything is collective.
"""

import functools

import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from orthotop.base.arrays import Floats
from orthotop.base.parallel import on_root
from orthotop.domain.compiling import compile_form
from orthotop.domain.domain import Domain
from orthotop.domain.elements import create_mesh
from orthotop.domain.spaces import Cells, Nodes
from orthotop.elasticity.forms import Orthotropy
from orthotop.geometry.cell_kinds import HEXAHEDRON, TETRA, CellKind


def brick_matrices(spacing: Floats, comm: MPI.Comm) -> Floats:
    """Return shape (9, 24, 24), for sides in mm. The corners go along x first, then y, then z."""
    return on_root(comm, lambda: _matrices(HEXAHEDRON, tuple(spacing)))


def tetrahedron_matrices(comm: MPI.Comm) -> Floats:
    """Return shape (9, 12, 12), for corners at the origin and 1 mm along x, y and z."""
    return on_root(comm, lambda: _matrices(TETRA, (1.0, 1.0, 1.0)))


@functools.lru_cache(8)
def _matrices(kind: CellKind, sides: tuple[float, ...]) -> Floats:
    cell, owner = np.arange(kind.nodes)[None], np.zeros(1, dtype=np.int32)
    domain = Domain(create_mesh(kind, kind.points * sides, cell, owner, MPI.COMM_SELF), 1, kind)
    nodes, cells = Nodes(domain), Cells(domain)
    law = Orthotropy(cells.function("stiffness", np.zeros((1, 9))), None)
    work = law.virtual_work(ufl.TrialFunction(nodes.space), ufl.TestFunction(nodes.space))
    form = compile_form(work * cells.dx, MPI.COMM_SELF)
    order = (3 * np.argsort(nodes.points / sides @ (1, 2, 4))[:, None] + np.arange(3)).ravel()
    matrices = []
    for constants in np.eye(9):
        cells.assign(law.stiffness, constants[None])
        matrices.append(fem.assemble_matrix(form).to_dense()[np.ix_(order, order)])
    return np.array(matrices)
