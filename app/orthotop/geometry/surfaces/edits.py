"""Batches of independent edge edits, and the test that they stay near the reference surface."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.vectors import unit
from orthotop.geometry import triangles as tri
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface

LEAST_COSINE = 0.7
"""Between the normal of a new triangle and that of the surface under it."""


@dataclass(frozen=True)
class Edits:
    """Proposed changes. Each replaces some triangles, which make a run of rows here.

    Attributes:
        owners: The edit of each row, counted from 0 and in order.
        old: The triangle that the row replaces.
        new: Its corners, the first two at a new edge. With a corner twice it vanishes.
        cores: For each edit, two points that no other edit's triangles may touch.
        is_tiny: Which edits only remove what is too small to have a shape.
    """

    owners: GlobalIndices
    old: GlobalIndices
    new: GlobalIndices
    cores: GlobalIndices
    is_tiny: Mask

    @cached_property
    def _starts(self) -> GlobalIndices:
        return np.flatnonzero(np.diff(self.owners, prepend=-1))

    def least(self, by_row: Floats) -> Floats:
        return np.minimum.reduceat(by_row, self._starts)

    def all(self, by_row: Mask) -> Mask:
        return np.logical_and.reduceat(by_row, self._starts)

    def independent(self, wanted: Mask, touched: GlobalIndices, ranks: GlobalIndices) -> Mask:
        """Return wanted edits that don't get in each other's way, preferring low ranks.

        Args:
            touched: The corners of `old`.
        """
        chosen, count = np.zeros_like(wanted), int(touched.max()) + 1

        def best_rival(among: Mask) -> GlobalIndices:
            rows = among[self.owners]
            at_any, at_core = np.full((2, count), len(ranks))
            np.minimum.at(at_any, touched[rows].ravel(), ranks[self.owners[rows]].repeat(3))
            np.minimum.at(at_core, self.cores[among].ravel(), ranks[among].repeat(2))
            near = np.minimum.reduceat(at_core[touched].ravel(), 3 * self._starts)
            return np.asarray(np.minimum(np.minimum(*at_any[self.cores.T]), near))

        for _ in range(4):
            chosen |= wanted & (best_rival(wanted) == ranks)
            wanted = wanted & (best_rival(chosen) == len(ranks))
        return chosen


class ReferenceSurface:
    """The surface to keep to.

    Attributes:
        slack: For each of its triangles, how far new ones may stray from it.
    """

    def __init__(self, surface: Surface, slack: float) -> None:
        self.tree, self._normals = SurfaceTree(surface), tri.normals_of(surface)
        self.slack = np.full(len(surface.triangles), slack)

    def fits(self, corners: Floats, share: float) -> Mask:
        """Return which triangles lie within a share of the slack, and face as the surface does."""
        distances, under, _ = self.tree.nearest(corners.mean(axis=1))
        cosines = np.sum(unit(tri.area_vectors(corners)) * self._normals[under], axis=1)
        fits = (distances <= share * self.slack[under]) & (cosines >= LEAST_COSINE)
        distances, under, _ = self.tree.nearest(corners[:, :2].mean(axis=1))
        return np.asarray(fits & (distances <= share * self.slack[under]))


def quality(corners: Floats) -> Floats:
    """Return the sine of each triangle's smallest angle."""
    a, b, c = tri.side_lengths(corners).T
    return np.asarray(
        2 * tri.areas(corners) * np.minimum(np.minimum(a, b), c) / (a * b * c).clip(1e-300)
    )
