"""A part seen from one side, as an image of which facet is at each pixel. Needs no display."""

from typing import Any

import numpy as np
import numpy.typing as npt
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.vectors import unit
from orthotop.geometry.triangles import area_vectors

WIDTH, HEIGHT = 1200, 900
FILL = 0.76  # of the image; the rest is for arrows
CREASE = np.cos(np.radians(35))


class View:
    """A parallel projection with z upwards, of the polygons and of any points `beside` them.

    Attributes:
        facet: The index of the facet at each pixel, or -1; shape (HEIGHT, WIDTH).
    """

    def __init__(
        self, polygons: Floats, towards_camera: npt.ArrayLike, beside: npt.ArrayLike = ()
    ) -> None:
        depth = unit(towards_camera)
        right = unit(np.cross((0, 0, 1), depth))
        self.axes = np.array([right, np.cross(right, depth), depth])  # rows run down the image
        self._normals = unit(area_vectors(polygons))
        corners = np.vstack([polygons.reshape(-1, 3), np.reshape(beside, (-1, 3))]) @ self.axes.T
        low, high = corners.min(axis=0), corners.max(axis=0)
        self._scale = FILL * np.min((WIDTH, HEIGHT) / (high - low)[:2])
        self._middle = (low + high) / 2
        self._corners = self.project(polygons)
        self.facet = self._paint()

    def project(self, points: Floats) -> Floats:
        """Return the column, the row and the nearness of points, all in pixels."""
        centered = (points @ self.axes.T - self._middle) * self._scale
        return np.asarray(centered + np.array([WIDTH / 2, HEIGHT / 2, 0]))

    def sees(self, points: Floats) -> Mask:
        """Return which points no facet hides."""
        seen = self.project(points)
        columns, rows = np.clip(seen[:, :2], 0, (WIDTH - 1, HEIGHT - 1)).astype(int).T
        facets = self.facet[rows, columns]
        return np.asarray(
            (facets < 0) | (seen[:, 2] >= self._corners[facets, :, 2].min(axis=1) - 2)
        )

    def image(self, colours: Floats, regions: GlobalIndices) -> Floats:
        """Return the facets in RGB colours, shaded, and outlined at creases and between regions."""
        light = unit(np.array([-0.35, -0.6, 0.72]) @ self.axes)
        shaded = colours * (0.72 + 0.28 * self._normals @ light)[:, None]
        image = np.vstack([shaded, np.ones(3)])[self.facet]
        for axis in (0, 1):
            beside = np.roll(self.facet, 1, axis)
            differs = np.nonzero(self.facet != beside)
            one, other = self.facet[differs], beside[differs]
            image[differs] *= np.where(self._is_edge(one, other, regions), 0.25, 0.92)[:, None]
        return np.asarray(image)

    def _is_edge(self, one: GlobalIndices, other: GlobalIndices, regions: GlobalIndices) -> Mask:
        depths = self._corners[:, :, 2]
        near, far = depths.max(axis=1), depths.min(axis=1)
        is_step = np.maximum(far[one] - near[other], far[other] - near[one]) > 4
        is_crease = np.sum(self._normals[one] * self._normals[other], axis=1) < CREASE
        is_outline = (one < 0) | (other < 0)
        return np.asarray(is_step | is_crease | is_outline | (regions[one] != regions[other]))

    def _paint(self) -> GlobalIndices:
        """Paint the front facets from far to near, with their indices for colours."""
        facing = np.flatnonzero(self._normals @ self.axes[2] > 0)
        order = facing[np.argsort(self._corners[facing, :, 2].mean(axis=1))]
        colours = ((order[:, None] + 1) >> (0, 8, 16) & 255) / 255
        figure = Figure((WIDTH / 100, HEIGHT / 100), dpi=100, facecolor="black")
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(HEIGHT, 0))
        axes.set_axis_off()
        outlines: Any = self._corners[order, :, :2]
        axes.add_collection(
            PolyCollection(
                outlines, facecolors=colours, linewidths=0, antialiaseds=False, snap=False
            )
        )
        canvas: Any = FigureCanvasAgg(figure)
        canvas.draw()
        pixels = np.asarray(canvas.buffer_rgba())[:, :, :3].astype(np.int64)
        return np.asarray(pixels @ (1, 1 << 8, 1 << 16) - 1)
