"""A load case's supports and loads at the nodes of a grid. Everything is collective."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats, Mask, format_point
from orthotop.base.parallel import total
from orthotop.base.vectors import rigid_modes
from orthotop.part.conditions.boundary import BoundaryConditions
from orthotop.part.errors import PartError
from orthotop.part.walls.grid.cubes import Cubes
from orthotop.part.walls.grid.immersion import DirichletPoints, NeumannPoints
from orthotop.part.walls.grid.links import Ties, following
from orthotop.part.walls.grid.materials import GridMaterials
from orthotop.part.walls.grid.means import with_means_on_grid

TOUCHING = 0.05
"""With less solid than this at a point, in cubes, the part doesn't reach it."""

MISSED = 0.1
"""The share of a loaded face that may lie off the grid. The rest of the face takes its load."""

_TOUCH = 1e-3  # of a side


@dataclass(frozen=True)
class GridConditions:
    """Nodal arrays of the grid.

    Attributes:
        held: The components that are prescribed or tied.
        values: A displacement in mm that meets the supports and the joints.
        forces: In N, with the body forces.
    """

    held: Mask
    values: Floats
    forces: Floats
    ties: Ties | None


def on_grid(
    cubes: Cubes,
    materials: GridMaterials,
    conditions: BoundaryConditions,
    supports: Sequence[DirichletPoints],
    loads: Sequence[NeumannPoints],
    body_forces: Floats,
) -> GridConditions:
    """Return the host's conditions on the grid, from their points on the part.

    Raises:
        PartError: The part misses a load, or too much of its supports.
    """
    host = conditions.facets.points
    held, values = np.zeros(cubes.points.shape, dtype=bool), np.zeros_like(cubes.points)
    linked, matrix = np.zeros(0, dtype=np.int64), sparse.csr_array((0, host.size))
    for support in supports:
        is_touched = cubes.sampling(support.points)[1] >= TOUCHING
        nodes = np.where(is_touched, cubes.nearest_nodes(support.points), -1)
        if support.components is None:  # the first link of a node counts
            nodes[np.isin(nodes, linked)] = -1
        own, firsts = np.unique(nodes, return_index=True)
        own, firsts = own[own >= 0], firsts[own >= 0]
        if not len(own):
            continue
        given = np.zeros((len(held) + 1, 3), dtype=bool)
        np.logical_or.at(given, nodes, True if support.components is None else support.components)
        follows = following(cubes.points[own], support.nodes[firsts], host)
        if support.components is None:
            linked, matrix = np.append(linked, own), sparse.vstack([matrix, follows], "csr")
        wanted = (follows @ conditions.values.ravel()).reshape(-1, 3)
        for axis, unit in enumerate(np.eye(3)):  # The values of free components mean nothing.
            alone = (follows @ (conditions.values * unit).ravel())[axis::3]
            wanted[:, axis] = np.where(given[own].all(axis=1), wanted[:, axis], alone)
        held[own] |= given[own]
        values[own] = np.where(given[own], wanted, values[own])
    _check_restraint(cubes, held)
    forces, ties = body_forces + sum(_forces(cubes, each) for each in loads), None
    if (constraints := with_means_on_grid(conditions, cubes, linked, matrix)).mpc:
        ties = Ties(cubes, linked, matrix, constraints, float(materials.matrices[0, 0, 0]))
        forces += ties.transfer_forces(conditions.forces * conditions.joined[:, None])
    return GridConditions(held, values, forces, ties)


def _check_restraint(cubes: Cubes, held: Mask) -> None:
    is_held = held.any(axis=1)
    size = cubes.shape * cubes.spacing
    modes = rigid_modes((cubes.points[is_held] - cubes.origin) / size.max() - 0.5)
    modes = modes.reshape(6, -1)[:, held[is_held].ravel()]
    inertias = np.linalg.eigvalsh(total(modes @ modes.T, cubes.comm))
    if inertias[0] <= 1e-11 * inertias[-1]:
        raise PartError(
            "it doesn't reach enough of its supports to be held; keep some cells at each"
        )


def _forces(cubes: Cubes, load: NeumannPoints) -> Floats:
    """A point in a mostly solid cube loads that alone, which gives the consistent forces."""
    is_inside = cubes.sampling(load.points, _TOUCH)[1] >= 0.5
    matrix, solid = cubes.sampling(load.points, np.where(is_inside, _TOUCH, 0.25))
    reached = solid >= TOUCHING
    if load.areas @ ~reached > MISSED * load.areas.sum():
        place = format_point(load.points[~reached][0].round(2))
        raise PartError(f"it has no material under the load at {place} mm; is that a void?")
    forces = np.ascontiguousarray(matrix[reached].T @ load.on(reached))
    cubes.grid.sharing.add_up(forces)
    return forces
