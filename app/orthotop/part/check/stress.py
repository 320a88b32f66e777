"""Stresses at the nodes of quadratic tetrahedra. Everything is collective."""

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.domain.elements import basix_order
from orthotop.elasticity.model import ElasticModel
from orthotop.geometry.cell_kinds import TETRA, TETRA10
from orthotop.geometry.meshes.quadratic import GAUSS_POINTS, shape_slopes
from orthotop.geometry.shape_functions import shape_functions
from orthotop.material import hooke
from orthotop.material.cells import Materials
from orthotop.material.poisson import PAIRS

_ROWS, _COLUMNS = np.array([(0, 0), (1, 1), (2, 2), *PAIRS]).T
_TENSOR = np.array([(0, 3, 4), (3, 1, 5), (4, 5, 2)])


def nodal_von_mises(model: ElasticModel, materials: Materials, u: Floats) -> Floats:
    """Return the von Mises stress of the mean stress at each node, in MPa.

    Each cell extrapolates from its four Gauss points, as CalculiX and Abaqus do.
    """
    nodes = model.nodes
    cells = nodes.space.dofmap.list[:, np.argsort(basix_order(TETRA10))]
    to_nodes = shape_functions(TETRA, TETRA10.points) @ np.linalg.inv(
        shape_functions(TETRA, GAUSS_POINTS)
    )
    places, moves = nodes.points[cells], u[cells]
    at_gauss = np.stack(
        [
            _stress(np.linalg.solve(slopes @ places, slopes @ moves), materials, model.axes)
            for slopes in shape_slopes(GAUSS_POINTS)
        ],
        axis=1,
    )
    columns = [*(to_nodes @ at_gauss).reshape(-1, 6).T, np.ones(cells.size)]
    sums = [np.bincount(cells.ravel(), column, len(nodes.points)) for column in columns]
    *stress, count = nodes.summed(np.column_stack(sums)).T
    return np.asarray(hooke.von_mises(stress) / count)


def _stress(gradient: Floats, materials: Materials, axes: Floats | None) -> Floats:
    """Return the stress along x, y and z, shape (cells, 6)."""
    if axes is not None:
        gradient = axes @ gradient @ axes.mT
    strain = (gradient + gradient.mT)[:, _ROWS, _COLUMNS] * (0.5, 0.5, 0.5, 1, 1, 1)
    stress = np.column_stack(hooke.times(materials.stiffness, list(strain.T)))
    if axes is None:
        return stress
    return np.asarray((axes.mT @ stress[:, _TENSOR] @ axes)[:, _ROWS, _COLUMNS])
