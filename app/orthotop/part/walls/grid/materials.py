"""What the cubes are made of, and what they weigh. Everything is collective."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import silent
from orthotop.base.parallel import all_rows
from orthotop.elasticity.keeping import solid_densities
from orthotop.elasticity.loading import Loading
from orthotop.elasticity.unit_cells import brick_matrices
from orthotop.material import hooke
from orthotop.material.cells import Materials
from orthotop.optimization.problem import Problem
from orthotop.part.conditions.deck.uses import MOST_MATERIALS
from orthotop.part.errors import PartError
from orthotop.part.walls.grid.cubes import Cubes
from orthotop.solver.grid.brick import CORNERS

_CHUNK = 200_000


def materials_of(problem: Problem, solid: Materials) -> tuple[Floats, GlobalIndices]:
    """Return the different stiffnesses, shape (9, materials), and that of each design cell.

    The first is the walls' solid, and the others are those of the sections.

    Raises:
        PartError: The grid can't take them.
    """
    comm, sections = problem.domain.comm, problem.space.sections
    rows = [np.column_stack(each.material.stiffness) for each in sections]
    others = np.unique(all_rows(np.vstack([np.zeros((0, 9)), *rows]), comm), axis=0)
    if len(others) > MOST_MATERIALS:
        raise PartError(f"its grid takes {MOST_MATERIALS} materials at most, not {len(others):,}")
    is_orthotropic = any(np.ptp(each.material.moduli[:, :3], axis=1).any() for each in sections)
    if comm.allreduce(int(is_orthotropic and problem.model.axes is not None)):
        raise PartError("its grid can't turn an orthotropic section along material.axes")
    which = np.zeros(len(problem.space.volumes), dtype=np.int64)
    for section, own in zip(sections, rows, strict=True):
        which[section.cells] = 1 + (own[:, None] == others).all(axis=2).argmax(axis=1)
    return np.hstack([np.array(solid.stiffness), others.T]), which


class GridMaterials:
    """The walls' solid, and any other in kept cells. A cube has that of the nearest design cell.

    Attributes:
        matrices, weights: As `GridSystem` takes them.
    """

    def __init__(self, problem: Problem, solid: Materials, cubes: Cubes) -> None:
        self._problem, self._cubes = problem, cubes
        self._constants, which = materials_of(problem, solid)
        count = self._constants.shape[1]
        self._which = self.of_cells(which) if count > 1 else np.zeros(len(cubes.shares), np.int8)
        bricks = brick_matrices(cubes.spacing, cubes.comm)
        self.matrices = np.tensordot(self._constants.T, bricks, 1)
        self.weights = [cubes.shares * (self._which == n) for n in range(count)]

    def of_cells(self, values: np.ndarray) -> np.ndarray:
        """Return a value of the design's cells for each cube."""
        return np.asarray(all_rows(values, self._cubes.comm)[self._cells])

    @cached_property
    def _cells(self) -> GlobalIndices:
        centers = all_rows(self._problem.domain.cells.points, self._cubes.comm)
        return np.asarray(KDTree(centers).query(self._cubes.centers)[1])

    def body_forces(self, loading: Loading) -> Floats:
        cubes, problem = self._cubes, self._problem
        if not loading.body:
            return np.zeros_like(cubes.points)
        densities = solid_densities(problem.domain, problem.case, "a body force", silent)
        masses = self.of_cells(densities) * cubes.shares * cubes.spacing.prod()
        accelerations = np.zeros((len(masses), 3))
        for force in loading.body:
            inside = True if force.cells is None else self.of_cells(force.cells)[:, None]
            accelerations += (force.at_origin + cubes.centers @ force.gradient.T) * inside
        return np.column_stack([cubes.at_nodes(masses * each / 8) for each in accelerations.T])

    def stresses(self, u: Floats) -> Floats:
        """Return the mean stress of the solid round each node in MPa, shape (nodes, 6)."""
        cubes, slopes = self._cubes, (CORNERS - 0.5) / 2 / self._cubes.spacing
        own = np.empty((len(cubes.shares), 6))
        for start in range(0, len(cubes.shares), _CHUNK):
            some = slice(start, start + _CHUNK)
            gradients = slopes.T @ u[cubes.grid.corners[some]]
            constants = list(self._constants[:, self._which[some]])
            own[some] = hooke.stress_of_gradient(gradients, constants, None)
        sums = np.column_stack([cubes.at_nodes(cubes.shares * each) for each in own.T])
        return np.asarray(sums / cubes.at_nodes(cubes.shares)[:, None])
