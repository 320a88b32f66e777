"""The consistent mass matrix of a mesh: v · M u = ∫ ρ v · u dV. Collective."""

from collections.abc import Iterator

import numpy as np

from orthotop.base.arrays import Floats, LocalIndices
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.masses import PointMasses
from orthotop.elasticity.scalar_matrix import IntegrationPoints, ScalarMatrix
from orthotop.solver.system import BlockOperator, columnwise


def mass_matrix(
    nodes: Nodes, densities: Floats, masses: PointMasses | None = None
) -> BlockOperator:
    """Return M in t, for each cell's density in t/mm³ and any point masses."""
    of_cells = ScalarMatrix(nodes, _cell_matrices(nodes, densities))
    if not masses:
        return of_cells
    of_points = columnwise(masses.apply)
    return lambda block: of_cells(block) + of_points(block)


def _cell_matrices(nodes: Nodes, densities: Floats) -> Iterator[tuple[LocalIndices, Floats]]:
    for points in IntegrationPoints.in_chunks(nodes, 2 * nodes.domain.displacement_kind.degree):
        products = points.shapes[:, :, None] * points.shapes[:, None]
        masses = densities[points.cells, None] * points.volumes
        yield points.nodes, np.tensordot(masses, products, 1)
