"""Many local constraints u <= 1 as one, by their p-norm (Duysinx and Sigmund, 1998)."""

from collections.abc import Callable

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.parallel import largest, total
from orthotop.optimization.constraints import Constraint
from orthotop.optimization.responses.base import Partials, Response, SolvedDesign


def p_norm(
    solved: SolvedDesign,
    constraint: Constraint,
    utilisation: Floats,
    partials: Callable[[Floats], Partials],
) -> Response:
    """Return g = ln(mean (c u)^p) / p, by volume, with the constraint's scaling c and power p.

    Args:
        utilisation: u at some places of each cell, such as its nodes; shape (cells, places).
        partials: Takes dg / d ln u in that shape, per mm³, and gives the derivatives of g.
    """
    space, power = solved.problem.space, constraint.power
    values = utilisation * np.reshape(constraint.scaling, (-1, 1))
    peak = largest(values, space.comm)
    terms = (values / peak) ** power
    own = np.array([space.volumes @ terms.sum(axis=1), space.volumes.sum()])
    integral, volume = total(own, space.comm).tolist()
    value = float(np.log(peak) + np.log(integral / volume) / power)
    terms /= integral
    return Response(
        value, lambda w: partials(w * terms), constraint.load_case, values.max(axis=1), peak
    )
