"""The voxel grid round a part, and which cubes are solid. Its outermost layer is empty."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.geometry.rays import Crossings
from orthotop.geometry.triangles import area_vectors

FACING = -0.9
"""Two faces whose normals have a smaller product are the sides of a wall, and not of an edge."""

SMALLEST_PIECE = 8
"""Fewer cubes than this, on their own, are what is left of a tip or an edge."""


@dataclass(frozen=True)
class GridFrame:
    """A grid of cubes of `size` mm, in which that of index (0, 0, 0) has its centre at `first`."""

    first: Floats
    size: float
    shape: tuple[int, ...]

    @classmethod
    def around(cls, corners: Floats, size: float) -> Self:
        """Lay the grid so that the flat faces of these triangles come nearest to its planes."""
        lower, upper = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        areas, planes = np.abs(area_vectors(corners)), np.empty(3)
        for axis, middle in enumerate((lower + upper) / 2):
            is_flat = np.ptp(corners[..., axis], axis=1) < 1e-6 * size
            heights, labels = np.unique(corners[is_flat, 0, axis].round(9), return_inverse=True)
            weights = np.bincount(labels, areas[is_flat, axis], len(heights))
            centred = middle + size / 2 * (np.rint((upper - lower)[axis] / size) % 2)
            largest = heights[np.argsort(-weights, kind="stable")[:20]]
            choices = np.array([centred, centred + size / 2, *largest])
            misfits = ((heights - choices[:, None]) / size + 0.5) % 1 - 0.5
            costs = misfits**2 @ weights
            planes[axis] = choices[np.argmax(costs <= costs.min() + 1e-9 * weights.sum())]
        first = planes + size * (np.floor((lower - planes) / size) - 0.5)
        return cls(first, size, tuple(int(n) + 3 for n in (upper - first) / size))

    def in_cubes(self, points: Floats) -> Floats:
        return (points - self.first) / self.size

    def in_mm(self, places: Floats | GlobalIndices) -> Floats:
        return np.asarray(self.first + self.size * places)


def thin_walls(rays: Sequence[Crossings], normals: Floats) -> tuple[Floats, Floats]:
    """Return the middles and the thicknesses of the chords through walls under a cube thick."""
    middles, thicknesses = [], []
    for lines in rays:
        entries, exits = lines.chords()
        one, other = normals[lines.triangles[entries]], normals[lines.triangles[exits]]
        lengths = (lines.points[exits] - lines.points[entries])[:, lines.axis]
        is_across = np.abs(one).argmax(axis=1) == lines.axis
        across = lengths * np.abs(one[:, lines.axis])
        is_thin = is_across & (np.sum(one * other, axis=1) < FACING) & (across < 1 - 1e-6)
        middles.append((lines.points[entries] + lines.points[exits])[is_thin] / 2)
        thicknesses.append(across[is_thin])
    return np.concatenate(middles), np.concatenate(thicknesses)


def add_thin_walls(inside: Mask, middles: Floats) -> None:
    """Give every thin wall a layer of cubes, and join by a face those that met at an edge."""
    inside[tuple(np.floor(middles + 0.5).astype(int).T)] = True
    labels, count = ndimage.label(inside)
    if count == 1:
        return
    for (a, b), sense in itertools.product(itertools.combinations(range(3), 2), (1, -1)):
        pieces, cubes = (np.moveaxis(each, (a, b), (0, 1))[:, ::sense] for each in (labels, inside))
        one, other = pieces[:-1, :-1], pieces[1:, 1:]
        cubes[1:, :-1] |= (one != other) & (one > 0) & (other > 0)


def remove_fragments(inside: Mask) -> list[Floats]:
    """Remove tiny pieces, and return a place in each piece that is left, the largest first."""
    labels, count = ndimage.label(inside)
    sizes = np.bincount(labels[inside], minlength=count + 1)
    is_kept = (sizes >= min(SMALLEST_PIECE, int(sizes.max()))) & (sizes > 0)
    inside &= is_kept[labels]
    boxes = ndimage.find_objects(labels)
    return [
        np.array([(side.start + side.stop - 1) / 2 for side in boxes[label - 1]])
        for label in np.argsort(-sizes, kind="stable")[: is_kept.sum()]
    ]
