"""How much of a limit each cell of a solved design uses, with the derivatives of that.

A cell that is half gone has large strains, which would keep it from going altogether. So its stress
is the solid's at those strains, relaxed by the root of its `presence`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.parallel import largest
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.squares import Squares
from orthotop.material import hooke
from orthotop.material.models.walls import Walls, plate
from orthotop.material.plates import buckling_load
from orthotop.material.poisson import PAIRS
from orthotop.optimization.constraints import Constraint
from orthotop.optimization.problem import Problem
from orthotop.optimization.space import DesignSpace

TINY = 1e-12

BENDING = 3.0
"""A bent cell has no mean stress, and the square at its faces is so many times its mean square.
Without that, a design would bend members that are one cell thick, for free."""

_NINE = (0, 1, 2, 3, 4, 5, 0, 0, 1), (0, 1, 2, 3, 4, 5, 1, 2, 2)
_VON_MISES = np.diag([1.5, 1.5, 1.5, 3, 3, 3]) - np.pad(np.full((3, 3), 0.5), (0, 3))


@dataclass(frozen=True)
class Solved:
    """One load case of a design.

    Attributes:
        strains, elastic: The cells' means, and the displacement without a prescribed rigid motion.
        squares: If the variation of stress within a cell is to count.
    """

    design: Floats
    strains: Floats
    displacement: Floats
    elastic: Floats
    squares: Squares | None


@dataclass(frozen=True)
class Pull:
    """The derivatives of a number: per mm³ by each cell's strains and variables, and by nodes."""

    by_strain: Floats | float = 0.0
    by_design: Floats | float = 0.0
    by_displacement: Floats | float = 0.0

    def __add__(self, other: "Pull") -> "Pull":
        return Pull(
            self.by_strain + other.by_strain,
            self.by_design + other.by_design,
            self.by_displacement + other.by_displacement,
        )


@dataclass(frozen=True)
class Usage:
    """Shares of a limit, at some places of each cell: its families of walls, or its nodes.

    Attributes:
        values: Shape (cells, places).
        pull: Takes a number's derivatives by their logarithms, per mm³. Collective.
    """

    values: Floats
    pull: Callable[[Floats], Pull]


def usage_of(demand: Constraint, problem: Problem, solved: Solved) -> Usage:
    """Collective."""
    if demand.kind == "displacement":
        return _displacement(demand, problem.space, problem.model.nodes, solved)
    if demand.kind == "buckling_factor":
        return _buckling(demand.limit, problem.space, solved)
    assert problem.case.material.strength is not None
    return _stress(problem.case.material.strength / demand.limit, problem.space, solved)


def _presence(space: DesignSpace, design: Floats) -> tuple[Floats, Floats]:
    """Return how far each solid or wall is there, from 0 to 1, and the slopes of its logarithm."""
    share = design / (space.least_wall or 1)
    return np.minimum(share, 1) + TINY, (share < 1) / (design + TINY)


def _stiffnesses(space: DesignSpace) -> Floats:
    """Return what turns a cell's strains into the stresses of its solid, or of each family."""
    solid = space.material.bounds.solid
    is_walls = isinstance(space.material, Walls)
    constants = plate(solid, np.eye(3)) if is_walls else np.array(solid.stiffness)
    return np.array([hooke.times(list(each), list(np.eye(6))) for each in constants.T])


def _stress(allowed: float, space: DesignSpace, solved: Solved) -> Usage:
    stiffnesses, strains = _stiffnesses(space), solved.strains
    matrices, within = stiffnesses @ _VON_MISES @ stiffnesses, solved.squares
    of_mean, forms = 1 - BENDING if within else 1, BENDING * matrices[:, *_NINE]
    halves = of_mean * strains @ matrices  # the slopes of half the squares
    squares = np.einsum("pcs,cs->cp", halves, strains)
    squares += within.means(solved.elastic, forms) if within else 0
    squares = np.maximum(squares, (TINY * allowed) ** 2)
    presence, slopes = _presence(space, solved.design)

    def pull(weights: Floats) -> Pull:
        by_nodes = within.slopes(solved.elastic, weights / squares @ forms) if within else 0.0
        by_strain = np.einsum("cp,pcs->cs", weights / squares, halves)
        return Pull(by_strain, weights * slopes / 2, by_nodes)

    return Usage(np.sqrt(presence * squares) / allowed, pull)


def _buckling(factor: float, space: DesignSpace, solved: Solved) -> Usage:
    """A wall that is too thin is either dropped or built at the least thickness."""
    rows = [(*pair, 3 + PAIRS.index(pair)) for pair in reversed(PAIRS)]
    in_plane = np.array([each[own,] for each, own in zip(_stiffnesses(space), rows, strict=True)])
    solid = space.material.bounds.solid
    pairs = [buckling_load(solved.strains @ each.T, solid) for each in in_plane]
    loads = np.column_stack([load for load, _ in pairs]) + TINY**2
    presence, slopes = _presence(space, solved.design)
    thickness = np.maximum(solved.design, space.least_wall)

    def pull(weights: Floats) -> Pull:
        by_stress = np.array([by for _, by in pairs]) * (weights / loads).T[:, :, None]
        by_design = slopes / 2 - 2 * (solved.design > space.least_wall) / thickness
        return Pull(np.einsum("pct,pts->cs", by_stress, in_plane), weights * by_design)

    return Usage(factor * np.sqrt(presence) * loads / thickness**2, pull)


def _displacement(demand: Constraint, space: DesignSpace, nodes: Nodes, solved: Solved) -> Usage:
    """It counts at the nodes of the region, or else of the cells that are at least half there."""
    corners, u = nodes.space.dofmap.list, solved.displacement
    if demand.nodes is None:
        presence = _presence(space, solved.design)[0].max(axis=1, keepdims=True)
        counts = presence >= largest(presence, space.comm) / 2
    else:
        counts = demand.nodes[corners]
    if demand.direction is not None:
        u = np.outer(u @ demand.direction, demand.direction)
    squares = np.maximum(np.sum(u**2, axis=1), (TINY * demand.limit) ** 2)

    def pull(weights: Floats) -> Pull:
        sums = np.bincount(corners.ravel(), (weights * space.volumes[:, None]).ravel(), len(u))
        return Pull(by_displacement=nodes.summed(u * (sums / squares)[:, None]))

    return Usage(counts * np.sqrt(squares)[corners] / demand.limit, pull)
