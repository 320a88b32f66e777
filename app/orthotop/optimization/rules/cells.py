"""The cells of the design mesh on rank 0, since a rule ties together cells that lie far apart."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, GlobalIndices, Mask, format_point
from orthotop.base.vectors import most_central
from orthotop.domain.bricks import brick_size
from orthotop.domain.domain import Domain
from orthotop.domain.faces import polygons
from orthotop.domain.gathering import Gatherer
from orthotop.geometry.triangles import components
from orthotop.optimization.filter import cell_size

NEIGHBOURS, BOX_MARGIN = 8, 0.1
"""A point is in the mesh if it is in the box and the ball round one of so many nearest cells. The
box is wider by this share of the cell's radius, for the facets of a curved face."""


class GatheredCells(Gatherer):
    """Their geometry and searches in it, which don't depend on the number of ranks.

    Making it is collective. The other ranks get empty arrays.

    Attributes:
        size: Of a typical cell, in mm.
        bricks: The sides of the bricks, if the cells make up a grid of them.
        skin: The corners of the boundary's triangles, facing outwards, shape (triangles, 3, 3).
    """

    def __init__(self, domain: Domain) -> None:
        super().__init__(domain)
        self.diagonal, self.middle = domain.diagonal, (domain.lower + domain.upper) / 2
        self.size, self.bricks = cell_size(domain), brick_size(domain)
        # Without their round-off, equally near cells are the same ones on any ranks.
        grain, points = 2.0 ** np.floor(np.log2(1e-10 * self.diagonal)), domain.cells.points
        self.centers = self.on_cells(np.round(points / grain) * grain)
        self.volumes = self.on_cells(np.abs(domain.signed_volumes))
        offsets = domain.nodes.points[domain.cell_vertices] - points[:, None]
        radii = np.linalg.norm(offsets, axis=2).max(axis=1, keepdims=True)
        self._radii = self.on_cells(radii[:, 0])
        self._lows = self.on_cells(points + offsets.min(axis=1) - BOX_MARGIN * radii)
        self._highs = self.on_cells(points + offsets.max(axis=1) + BOX_MARGIN * radii)
        self._vertices = self.on_cells(domain.vertex_numbers[domain.cell_vertices])
        corners = polygons(domain)
        fans = [corners[:, [0, n, n + 1]] for n in range(1, corners.shape[1] - 1)]
        self.skin = self.joined(np.concatenate(fans))

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.centers)

    def locate(self, points: Floats) -> tuple[GlobalIndices, Mask]:
        """Return the cell that is nearest to each point, and whether the mesh holds the point."""
        gaps, nearest = self.tree.query(points)
        is_inside = gaps <= 0.1 * self._radii[nearest]
        rest = np.flatnonzero(~is_inside & (gaps <= self._radii.max()))
        ranks = list(range(1, min(NEIGHBOURS, len(self.centers)) + 1))
        for gap, cells in zip(*(a.T for a in self.tree.query(points[rest], ranks)), strict=True):
            in_box = (
                (self._lows[cells] <= points[rest]) & (points[rest] <= self._highs[cells])
            ).all(1)
            is_inside[rest] |= in_box & (gap <= self._radii[cells])
        return nearest, is_inside

    def around(self, cells: Mask) -> Mask:
        """Return the cells that share a vertex with any of some."""
        return np.asarray(np.isin(self._vertices, self._vertices[cells]).any(axis=1))

    def within(self, distance: float, cells: Mask) -> Mask:
        """Return the cells whose centres are that near to those of some."""
        tree = KDTree(self.centers[cells])
        return np.asarray(tree.query(self.centers, distance_upper_bound=distance)[0] < np.inf)

    def pieces(self, cells: Mask) -> GlobalIndices:
        """Label some cells by their connected component. The others get -1."""
        own, count = self._vertices[cells], int(self._vertices.max()) + 1
        links = own[:, :1].repeat(own.shape[1], axis=1).ravel(), own.ravel()
        labels = components(count, *links)
        return np.where(cells, labels[self._vertices[:, 0]], -1)

    def share(self, cells: Mask) -> float:
        """Return the share of the volume that some cells have."""
        return float(self.volumes[cells].sum() / self.volumes.sum())

    def place(self, cells: Mask) -> str:
        """Return a point in the largest piece of some cells, for a message."""
        pieces = self.pieces(cells)
        own = self.centers[pieces == np.bincount(pieces[cells], self.volumes[cells]).argmax()]
        return f"{format_point(most_central(own).round(1))} mm"
