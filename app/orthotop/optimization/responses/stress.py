"""The stress constraint u = sqrt(q) sigma_eq / sigma_allowed <= 1, in each cell.

sigma is the stress of the solid, or of each family of walls, at the cell's strains. A cell that is
half gone has large strains, which would keep it from going altogether. The root of its presence q
relaxes that (the qp approach of Bruggi, 2008, as in Le et al., 2010).
"""

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.material.failure import QUADRATIC_FORM
from orthotop.optimization.constraints import Constraint
from orthotop.optimization.responses.aggregation import p_norm
from orthotop.optimization.responses.base import TINY, Partials, Response, SolvedDesign

BENDING = 3.0
"""A bent cell has no mean stress, and the square at its faces is so many times its mean square.
Without that, a design would bend members that are one cell thick, for free."""

_NINE_CONSTANTS = (0, 1, 2, 3, 4, 5, 0, 0, 1), (0, 1, 2, 3, 4, 5, 1, 2, 2)


def stress(solved: SolvedDesign, constraint: Constraint) -> Response:
    """The limit is a safety factor on `material.strength`.

    sigma_eq² = eps · Q eps with Q = D V D, at the mean strain, plus `BENDING` times its variance.
    """
    problem, within, strains = solved.problem, solved.squares, solved.strains[constraint.load_case]
    assert problem.case.material.strength is not None
    allowed = problem.case.material.strength / constraint.limit
    u = problem.model.elastic[constraint.load_case]
    stiffnesses = problem.space.material.constituent_stiffnesses()
    matrices = stiffnesses @ QUADRATIC_FORM @ stiffnesses
    of_mean, forms = 1 - BENDING if within else 1, BENDING * matrices[:, *_NINE_CONSTANTS]
    half_gradients = of_mean * strains @ matrices
    squares = np.einsum("pcs,cs->cp", half_gradients, strains)
    squares += within.means(u, forms) if within else 0
    squares = np.maximum(squares, (TINY * allowed) ** 2)
    presence, presence_gradient = solved.presence

    def partials(weights: Floats) -> Partials:
        return Partials(
            by_design=weights * presence_gradient / 2,
            by_strain=np.einsum("cp,pcs->cs", weights / squares, half_gradients),
            by_displacement=within.slopes(u, weights / squares @ forms) if within else 0.0,
        )

    return p_norm(solved, constraint, np.sqrt(presence * squares) / allowed, partials)
