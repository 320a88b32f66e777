"""The whole design space filled with the solid, which a part is compared with."""

from dataclasses import dataclass

import numpy as np

from orthotop.base.parallel import largest
from orthotop.base.stopwatch import Stopwatch
from orthotop.domain.domain import Domain
from orthotop.optimization.problem import Problem, elastic_model

MOST_QUADRATIC = 100_000
"""Few linear tetrahedra are far too stiff, so up to this many are solved as quadratic ones."""


@dataclass(frozen=True)
class FullSolid:
    """In mm and N."""

    volume: float
    compliance: float
    max_displacement: float


def full_solid(problem: Problem) -> FullSolid:
    """Solve the design mesh with every cell solid, but for those that are kept. Collective."""
    space, domain = problem.space, problem.domain
    if domain.kind.shape == "tetrahedron" and domain.cell_count <= MOST_QUADRATIC:
        domain = Domain(domain.mesh, 2, domain.kind, domain.origin)
    materials = space.materials(space.full)
    model = elastic_model(domain, problem.case, Stopwatch(), lambda _: None)
    compliance = model.analyse(materials).compliance
    sizes = [np.linalg.norm(u.x.array.reshape(-1, 3), axis=1) for u in model.displacements]
    model.destroy()
    volume = space.mean(materials.density) * domain.volume()
    return FullSolid(volume, compliance, largest(np.concatenate(sizes), domain.comm))
