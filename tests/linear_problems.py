"""A clamped bar of graded tetrahedra in no grid, and its solver. Arrays have PETSc's rows."""

import numpy as np
from mpi4py import MPI

from orthotop.domain.box import box_mesh
from orthotop.domain.domain import Domain
from orthotop.domain.spaces import Cells, Nodes
from orthotop.elasticity.constraints import Constraints
from orthotop.elasticity.law import law_of
from orthotop.geometry.cell_kinds import TETRA
from orthotop.solver.initial_guess import RecentSolutions
from orthotop.solver.linear import LinearSolver


class Bar:
    def __init__(self, order, comm=MPI.COMM_SELF):
        mesh = box_mesh((40, 10, 10), (12, 4, 4), comm)
        self._nodes = nodes = Nodes(Domain(mesh, order, TETRA))
        self._law = law_of(nodes, Cells(nodes.domain), None)
        held = np.repeat(nodes.points[:, :1] < 1e-9, 3, axis=1)
        self._stiffness = self._law.stiffness(Constraints(held))
        self.solver = LinearSolver(self._stiffness, print)
        self.stiffen(1.0)

    def stiffen(self, factor):
        x, y, _ = self._nodes.domain.cells.points.T
        scales = (2 + np.sin(x / 3)) * factor ** np.cos(x + y)
        self._law.set_constants([c * 1e4 * scales for c in (3, 3, 3, 1, 1, 1, 1, 1, 1)])
        self._stiffness.assemble()
        self.solver.refresh()

    def loads(self, count):
        points = self._nodes.points[: self._nodes.owned]
        waves = (
            np.cos(points @ np.random.default_rng(n).normal(0, 0.1, (3, 3))) for n in range(count)
        )
        return [(wave * (points[:, :1] > 30)).ravel() for wave in waves]

    @staticmethod
    def recents(count):
        return [RecentSolutions() for _ in range(count)]

    def solved(self, loads, recents=None, tolerance=0.0):
        """Return the displacements, and the sum of the steps."""
        return self.solver.solve(loads, recents or self.recents(len(loads)), tolerance)

    @staticmethod
    def errors(found, expected):
        pairs = zip(found, expected, strict=True)
        return [np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in pairs]
