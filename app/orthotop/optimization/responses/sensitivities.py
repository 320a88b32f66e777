"""Total derivatives by the adjoint method: dg/dx = ∂g/∂x + λ · (df/dx - dK/dx u), K λ = ∂g/∂u."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.elasticity.adjoint import Adjoint
from orthotop.optimization.responses.base import Partials, Response, SolvedDesign

TOLERANCE = 1e-3
"""Of the solves of a large problem, in the energy norm. A step needs no more."""


@dataclass(frozen=True)
class Sensitivities:
    """Per mm³. They are kept apart, since `solid` solves an eroded design and builds another.

    Attributes:
        design: By the variables that were solved, at fixed loads.
        density: Through the body forces, by each cell's density.
        intermediate: By the variables before their erosion, at fixed loads.
    """

    design: Floats | float
    density: Floats | float = 0.0
    intermediate: Floats | float = 0.0

    def total(self, solved: SolvedDesign) -> Floats:
        """Return their sum for a design without erosion, with zeros in the kept cells."""
        space, total = solved.problem.space, self.design + self.intermediate
        if isinstance(self.density, np.ndarray):
            total = total + self.density[:, None] * space.material.density_gradient(solved.design)
        return np.asarray(total * ~space.kept[:, None])


def sensitivities(
    solved: SolvedDesign, terms: Iterable[tuple[float, Response]], adjoint: Adjoint | None = None
) -> Sensitivities:
    """Return those of a weighted sum of responses, with at most one solve for each load case.

    Args:
        adjoint: One that is kept from step to step starts from its earlier solutions.
    """
    partials = defaultdict[int | None, Partials](Partials)
    for weight, response in terms:
        if weight:
            partials[response.load_case] += response.partials(weight)
    direct, material = partials[None], solved.problem.space.material
    by_design, by_density = direct.by_design, direct.by_density
    loads = {n: (p.by_strain, p.by_displacement) for n, p in partials.items() if n is not None}
    adjoint = adjoint or Adjoint(solved.problem.model)
    for index, by_flexibility, weight_work in adjoint.slopes(loads, TOLERANCE):
        own = partials[index]
        by_design = by_design + (material.chain_rule(solved.design, by_flexibility) + own.by_design)
        by_density = by_density + (weight_work + own.by_density)
    return Sensitivities(by_design, by_density)
