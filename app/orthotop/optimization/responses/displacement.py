"""The displacement constraint |u| / limit <= 1, or |u · d| / limit along a direction d."""

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.parallel import largest
from orthotop.optimization.constraints import Constraint
from orthotop.optimization.responses.aggregation import p_norm
from orthotop.optimization.responses.base import TINY, Partials, Response, SolvedDesign


def displacement(solved: SolvedDesign, constraint: Constraint) -> Response:
    """It counts at the nodes of the region, or else of the cells that are at least half there."""
    space, model = solved.problem.space, solved.problem.model
    corners = model.nodes.space.dofmap.list
    u = model.displacements[constraint.load_case].x.array.reshape(-1, 3)
    if constraint.nodes is None:
        presence = solved.presence[0].max(axis=1, keepdims=True)
        counts = presence >= largest(presence, space.comm) / 2
    else:
        counts = constraint.nodes[corners]
    if constraint.direction is not None:
        u = np.outer(u @ constraint.direction, constraint.direction)
    squares = np.maximum(np.sum(u**2, axis=1), (TINY * constraint.limit) ** 2)

    def partials(weights: Floats) -> Partials:
        sums = np.bincount(corners.ravel(), (weights * space.volumes[:, None]).ravel(), len(u))
        return Partials(by_displacement=model.nodes.summed(u * (sums / squares)[:, None]))

    utilisation = counts * np.sqrt(squares)[corners] / constraint.limit
    return p_norm(solved, constraint, utilisation, partials)
