"""The filters of the rules, one after the other, on the cells of all ranks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.optimization.rules.cells import GatheredCells
from orthotop.optimization.rules.smooth_extrema import epsilon_at

Adjoint = Callable[[Floats], Floats]
"""Takes the sensitivities to a filter's result, and returns those to its input."""

RuleFilter = Callable[[Floats, float], tuple[Floats, Adjoint]]
"""Takes a field on all cells and the smoothing ε, and returns a field that keeps a rule."""


@dataclass(frozen=True)
class FilterChain:
    """Serves as `DesignSpace.shaping`. All but the mesh is empty on the ranks other than 0.

    Attributes:
        kept, start: Of the whole mesh. Each rule finds the kept cells as they must be.
    """

    mesh: GatheredCells
    rules: Sequence[RuleFilter]
    kept: Mask
    start: Floats

    def __call__(self, field: Floats, progress: float) -> tuple[Floats, Adjoint]:
        """Collective, as is the adjoint, which takes and gives sensitivities per volume."""
        mesh, adjoints = self.mesh, []
        values = np.where(self.kept, self.start, mesh.on_cells(field[:, 0]))
        for rule in self.rules:
            values, adjoint = rule(values, epsilon_at(progress))
            values = np.where(self.kept, self.start, values)
            adjoints.append(adjoint)

        def chain_adjoint(sensitivities: Floats) -> Floats:
            by_values = mesh.on_cells(sensitivities[:, 0]) * mesh.volumes * ~self.kept
            for adjoint in reversed(adjoints):
                by_values = adjoint(by_values) * ~self.kept
            return mesh.scattered(by_values / mesh.volumes)[:, None]

        return mesh.scattered(values)[:, None], chain_adjoint
