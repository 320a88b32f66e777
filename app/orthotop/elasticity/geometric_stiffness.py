"""The geometric stiffness of a stressed mesh: v · K_G u = ∫ σ : (∇vᵀ ∇u) dV. Collective.

Tension stiffens and compression softens. The loads keep their directions and their places on the
part, so they add no stiffness of their own. The stress is that of each integration point of K.
"""

from collections.abc import Iterator

import numpy as np

from orthotop.base.arrays import Floats, LocalIndices
from orthotop.base.parallel import total
from orthotop.domain.elements import quadrature_degree
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.scalar_matrix import IntegrationPoints, ScalarMatrix
from orthotop.elasticity.system import MeshSystem
from orthotop.material.cells import Materials
from orthotop.material.hooke import TENSOR, stress_of_gradient


class Prestress:
    """The state that a displacement u in mm leaves.

    Attributes:
        strain: The mean over the volume of the strain tensor's norm.
    """

    def __init__(self, nodes: Nodes, materials: Materials, axes: Floats | None, u: Floats) -> None:
        self._nodes, self._materials, self._axes, self._u = nodes, materials, axes, u
        sums = np.zeros(2)
        for points, _, strains in self._states():
            sums += np.sum(points.volumes * strains), points.volumes.sum()
        self.strain = float(np.divide(*total(sums, nodes.comm)))

    def geometric_stiffness(self, max_strain: float = np.inf) -> ScalarMatrix:
        """Return K_G in N/mm, with the stress scaled down wherever the strain exceeds a limit."""
        return ScalarMatrix(self._nodes, self._cell_matrices(max_strain, False))

    def stiffened(self, system: MeshSystem, factor: float) -> MeshSystem:
        """Return the system with K + factor K_G, for the positive principal stresses alone."""
        tension = ScalarMatrix(self._nodes, self._cell_matrices(np.inf, True))
        return system.stiffened(factor * tension.entries)

    def _cell_matrices(
        self, max_strain: float, is_tension: bool
    ) -> Iterator[tuple[LocalIndices, Floats]]:
        for points, gradients, strains in self._states():
            stiffness = [each[points.cells] for each in self._materials.stiffness]
            axes = None if self._axes is None else self._axes[points.cells]
            stresses = [stress_of_gradient(g, stiffness, axes) for g in gradients.swapaxes(0, 1)]
            weights = points.volumes / np.maximum(strains / max_strain, 1)
            tensors = (np.stack(stresses, axis=1) * weights[..., None])[..., TENSOR]
            if is_tension:
                principal, directions = np.linalg.eigh(tensors)
                tensors = directions * principal.clip(0)[..., None, :] @ directions.mT
            shape = len(points.nodes), -1, points.nodes.shape[1]
            tractions = (tensors @ points.gradients).reshape(shape)
            yield points.nodes, points.gradients.reshape(shape).mT @ tractions

    def _states(self) -> Iterator[tuple[IntegrationPoints, Floats, Floats]]:
        """Yield some cells' points, and at each the gradient of u and the norm of the strain."""
        degree = quadrature_degree(self._nodes.domain.displacement_kind)
        for points in IntegrationPoints.in_chunks(self._nodes, degree):
            gradients = points.gradients @ self._u[points.nodes][:, None]
            yield points, gradients, np.linalg.norm(gradients + gradients.mT, axis=(2, 3)) / 2
