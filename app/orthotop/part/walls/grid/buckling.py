"""The factor against a single wall's buckling, as a simply supported square plate.

Its side is the free span between whatever braces the wall, and at least the pitch. That is
cautious, so it is judged only for the spans that the grid of the buckling analysis can't resolve.
"""

from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.vectors import unit
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import area_vectors, split_up
from orthotop.material.cells import Materials
from orthotop.material.hooke import NORMAL_BLOCK
from orthotop.material.plates import buckling_load
from orthotop.optimization.wall_sizes import WallSizes
from orthotop.part.findings import Peak
from orthotop.part.walls.layout import Block

RIB = 2.0
"""What stands out of a plate by so many of its thicknesses braces it."""

OUTSTAND = 3.0
"""A plate with a free edge buckles as a braced one does that is so many times as wide."""

SPOTS = np.array([(0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)]) / 6
"""Round each place, the stress is the mean of these, in pitches."""

_VOIGT = np.where(np.eye(3), NORMAL_BLOCK, np.subtract(NORMAL_BLOCK, 3)).astype(int)


@dataclass(frozen=True)
class Plates:
    """Places in the middle of walls and skin, two axes along each, and its sizes in mm."""

    centers: Floats
    axes: Floats
    thicknesses: Floats
    widths: Floats
    pitch: float
    solid: Materials

    @property
    def spots(self) -> Floats:
        return np.reshape(self.centers[:, None] + self.pitch * SPOTS @ self.axes, (-1, 3))

    def least_factors(
        self, stresses: Floats, solid_at: Floats, resolved: float
    ) -> tuple[Peak | None, Peak | None]:
        """Return those over spans of up to a `resolved` length in mm, and over any free span.

        Args:
            stresses, solid_at: At the `spots`.
        """
        weights = solid_at.reshape(-1, len(SPOTS), 1)
        mean = np.sum(stresses.reshape(-1, len(SPOTS), 6) * weights, axis=1)
        mean /= np.maximum(weights.sum(axis=1), 1e-300)
        local = self.axes @ mean[:, _VOIGT] @ self.axes.transpose(0, 2, 1)
        factors = plate_factors(local, self.thicknesses / self.pitch, self.solid)
        short, free = (
            self._least(factors * (self.pitch / widths) ** 2)
            for widths in (np.minimum(self.widths, resolved), self.widths)
        )
        return short if resolved > self.pitch else None, free

    def _least(self, factors: Floats) -> Peak | None:
        if not len(factors) or factors.min() > 1e12:
            return None
        return Peak(float(factors.min()), tuple(self.centers[factors.argmin()].tolist()))


def plate_factors(stresses: Floats, slenderness: Floats, solid: Materials) -> Floats:
    """Return the factors for stresses of shape (plates, 2, 2), and thickness over width."""
    loads = buckling_load(stresses[:, (0, 1, 0), (0, 1, 1)], solid)[0]
    return np.asarray(slenderness**2 / np.maximum(loads, 1e-300))


def plates_of(surface: Surface, block: Block, sizes: WallSizes, solid: Materials) -> Plates:
    """Measure the thickness behind the larger triangles. What is thick is no plate."""
    corners = surface.points[surface.triangles]
    tree = SurfaceTree.of_triangles(split_up(corners, 2 * sizes.pitch))  # long ones slow every ray
    is_large = np.linalg.norm(area_vectors(corners), axis=1) > sizes.thinnest**2 / 4
    corners = split_up(corners[is_large], sizes.pitch)
    areas = area_vectors(corners)
    is_large = np.linalg.norm(areas, axis=1) > sizes.thinnest**2 / 4
    starts, inwards = corners[is_large].mean(axis=1), -unit(areas[is_large])
    depths = tree.hits(starts + 1e-3 * inwards, inwards, sizes.pitch / 2)[0] + 1e-3
    is_plate = depths < sizes.pitch / 2
    depths, normals = depths[is_plate], inwards[is_plate]
    centers = starts[is_plate] + depths[:, None] / 2 * normals
    # One for each octant and direction is enough: the thinnest.
    axes = block.axes(block.indices(centers))
    slants = np.abs(np.einsum("pij,pj->pi", axes, normals))
    keys = np.column_stack([np.floor(centers / (sizes.pitch / 2)), slants.argmax(axis=1)])
    order = np.argsort(depths, kind="stable")
    own = order[np.unique(keys[order], axis=0, return_index=True)[1]]
    second = unit(np.cross(normals[own], axes[own, slants[own].argmin(axis=1)]))
    along = np.stack([np.cross(second, normals[own]), second], axis=1)
    thicknesses = np.maximum(depths[own], sizes.thinnest)
    offsets = normals[own] * (RIB + 0.5) * thicknesses[:, None]
    spans = _spans(tree, centers[own], along, offsets, 2 * sizes.pitch)
    widths = np.clip(spans, sizes.pitch, max(np.ptp(surface.points, axis=0).max(), sizes.pitch))
    return Plates(centers[own], along, thicknesses, widths, sizes.pitch, solid)


def _spans(
    tree: SurfaceTree, centers: Floats, axes: Floats, offsets: Floats, usual: float
) -> Floats:
    """Return the least width between whatever stands out of each plate, looking along its faces.

    That mostly lies within the `usual` distance, in mm.
    """
    starts = (centers[:, None] + np.array([[1], [-1]]) * offsets[:, None])[:, :, None, None]
    directions = (axes[:, :, None] * np.array([[1], [-1]]))[:, None]
    starts, directions = np.broadcast_arrays(starts, directions)
    lengths = np.full((len(centers), 2, 2), np.inf)
    for reach in (usual, np.inf):
        is_open = np.isinf(lengths)
        rays = ((starts[:, face][is_open], directions[:, face][is_open]) for face in (0, 1))
        lengths[is_open] = np.minimum(*(tree.hits(*each, reach)[0] for each in rays))
    # Without a brace on one side, the plate's own edge bounds it.
    is_free = np.isinf(lengths)
    lengths[is_free] = tree.hits(centers[is_free.nonzero()[0]], directions[:, 0][is_free])[0]
    widths = lengths.sum(axis=2)
    factors = np.where(is_free.any(axis=2), OUTSTAND, 1)
    return np.asarray(np.min(widths * factors, axis=1))
