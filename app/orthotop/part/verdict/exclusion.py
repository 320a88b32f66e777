"""Stress has no limit at the edge of a support or a load, so the nodes near those don't count."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, Mask
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.triangles import side_lengths
from orthotop.part.conditions.boundary import HostFacets

SAG = 0.05
"""How far a curved face may be from a triangle on it, as a share of that's longest side."""


@dataclass(frozen=True)
class Footprint:
    """Where something acts on a part: some nodes, and the triangles that they make up, in mm."""

    points: Floats
    triangles: Floats

    @classmethod
    def of(cls, facets: HostFacets, nodes: Mask) -> Self:
        return cls(facets.points[nodes], facets.subdivided(facets.covered_by(nodes))[0])

    def within(self, radius: float, points: Floats) -> Mask:
        """Return which points are no further from it than a radius in mm."""
        radius, longest = radius * (1 + 1e-9), side_lengths(self.triangles).max(initial=0)
        gaps = KDTree(self.points).query(points, distance_upper_bound=radius + 2 * longest)[0]
        unsure = np.isfinite(gaps) & (gaps > radius)
        if len(self.triangles):
            gaps[unsure] = SurfaceTree.of_triangles(self.triangles).nearest(points[unsure])[0]
        return np.asarray(gaps <= radius)

    def touches(self, points: Floats) -> Mask:
        """Return which points of the true surface lie on it."""
        sides = side_lengths(self.triangles)
        return self.within(SAG * float(np.median(sides)) if len(sides) else 1e-6, points)
