"""The local buckling of each family of walls, as square plates that are one pitch wide.

u = factor sqrt(q) (t_critical / t)² <= 1, relaxed by the presence q as the stress is. A wall that
is too thin is either dropped or built at the least thickness, so t is never below that.
"""

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.material.plates import buckling_load
from orthotop.material.poisson import PAIRS
from orthotop.optimization.constraints import Constraint
from orthotop.optimization.responses.aggregation import p_norm
from orthotop.optimization.responses.base import TINY, Partials, Response, SolvedDesign

_IN_PLANE = [(*pair, 3 + PAIRS.index(pair)) for pair in reversed(PAIRS)]
"""The three components of stress in the plane of each family."""


def wall_buckling(solved: SolvedDesign, constraint: Constraint) -> Response:
    material, strains = solved.problem.space.material, solved.strains[constraint.load_case]
    families = zip(material.constituent_stiffnesses(), _IN_PLANE, strict=True)
    in_plane, solid = np.array([each[rows,] for each, rows in families]), material.bounds.solid
    pairs = [buckling_load(strains @ each.T, solid) for each in in_plane]
    loads = np.column_stack([load for load, _ in pairs]) + TINY**2
    presence, presence_gradient = solved.presence
    thickness = np.maximum(solved.design, material.min_nonzero)

    def partials(weights: Floats) -> Partials:
        by_stress = np.array([by for _, by in pairs]) * (weights / loads).T[:, :, None]
        by_design = presence_gradient / 2 - 2 * (solved.design > material.min_nonzero) / thickness
        by_strain = np.einsum("pct,pts->cs", by_stress, in_plane)
        return Partials(by_design=weights * by_design, by_strain=by_strain)

    utilisation = constraint.limit * np.sqrt(presence) * loads / thickness**2
    return p_norm(solved, constraint, utilisation, partials)
