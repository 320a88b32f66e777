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
from orthotop.solver.grid.cut import CutBricks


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
        matrices, weights: Of plain bricks, as `GridSystem` takes them for its multigrid.
    """

    def __init__(self, problem: Problem, solid: Materials, cubes: Cubes) -> None:
        self._problem, self._cubes = problem, cubes
        self._constants, which = materials_of(problem, solid)
        count = self._constants.shape[1]
        self._which = (
            self.of_cells(which.astype(np.int32))
            if count > 1
            else np.zeros(len(cubes.shares), np.int32)
        )
        self.bricks = CutBricks(cubes.grid, cubes.solids, self._constants.T, self._which)
        plain = brick_matrices(cubes.spacing, cubes.comm)
        self.matrices = np.tensordot(self._constants.T, plain, 1)
        self.weights = [cubes.shares * (self._which == n) for n in range(count)]

    def of_cells(self, values: np.ndarray) -> np.ndarray:
        """Return a value of the design's cells for each cube."""
        return np.asarray(all_rows(values, self._cubes.comm)[self._cells])

    @cached_property
    def _cells(self) -> GlobalIndices:
        centers = all_rows(self._problem.domain.cells.points, self._cubes.comm)
        return np.asarray(KDTree(centers).query(self._cubes.centers)[1])

    def densities(self, purpose: str) -> Floats:
        """Return that of each cube's solid in t/mm³.

        Raises:
            EntryError: A material has none.
        """
        problem = self._problem
        return self.of_cells(solid_densities(problem.domain, problem.case, purpose, silent))

    def stress_of(self, gradients: Floats) -> Floats:
        """Return the stress in each cube in MPa, shape (cubes, 6)."""
        return hooke.stress_of_gradient(gradients, list(self._constants[:, self._which]))

    def body_forces(self, loading: Loading) -> Floats:
        cubes = self._cubes
        if not loading.body:
            return np.zeros_like(cubes.points)
        masses = self.densities("a body force") * cubes.shares * cubes.spacing.prod()
        accelerations = np.zeros((len(masses), 3))
        for force in loading.body:
            inside = True if force.cells is None else self.of_cells(force.cells)[:, None]
            accelerations += (force.at_origin + cubes.centers @ force.gradient.T) * inside
        return np.column_stack([cubes.at_nodes(masses * each / 8) for each in accelerations.T])
