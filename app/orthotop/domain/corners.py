"""The sharp inner edges of a design space, at which stress has no limit."""

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.vectors import unit
from orthotop.domain.domain import Domain
from orthotop.domain.spaces import Nodes

INNER, OUTER, WHOLE = 0.68, 0.32, 0.97
"""Shares of a ball round a vertex that the space fills: a right angle leaves 3/4 or 1/4."""


def gaps_to_inner_edges(nodes: Nodes, is_void: Mask, size: float) -> Floats:
    """Return each cell's distance to the nearest vertex on such an edge, in mm. Collective.

    Cells of about `size` make a staircase of a smooth face, if that is a void's or a grid's. So
    there, an inner edge that has an outer one next to it doesn't count.
    """
    from scipy.spatial import KDTree  # slow to load

    domain = nodes.domain
    corners, count = nodes.of_vertex[domain.cell_vertices], len(nodes.points)
    shares = _solid_angle_shares(domain)
    sums = [
        np.bincount(corners[cells].ravel(), shares[cells].ravel(), count)
        for cells in (~is_void, is_void)
    ]
    filled, void = nodes.summed(np.column_stack(sums)).T
    is_stepped = (void > 0) | (domain.origin.stairs is not None)

    def everywhere(chosen: Mask) -> KDTree:
        return KDTree(np.concatenate(domain.comm.allgather(nodes.points[chosen])))

    is_inner = (filled > INNER) & (filled < WHOLE)
    outer = everywhere((filled > 0) & (filled < OUTER))
    is_inner[is_inner] = ~is_stepped[is_inner] | (
        outer.query(nodes.points[is_inner])[0] > 1.2 * size
    )
    return np.asarray(everywhere(is_inner).query(domain.cells.points)[0])


def _solid_angle_shares(domain: Domain) -> Floats:
    """Return the solid angle at each corner of each cell, over 4 pi (Van Oosterom and Strackee)."""
    points = domain.nodes.points[domain.cell_vertices]
    shares = np.empty(points.shape[:2])
    for n in range(shares.shape[1]):
        others = [n ^ step for step in ((1, 2, 3) if shares.shape[1] == 4 else (1, 2, 4))]
        a, b, c = (unit(points[:, other] - points[:, n]) for other in others)
        triple = np.abs(np.sum(a * np.cross(b, c), axis=1))
        shares[:, n] = np.arctan2(triple, 1 + np.sum(a * b + b * c + c * a, axis=1)) / (2 * np.pi)
    return shares
