"""Under `part.symmetry`, what mirrors each other gets the same walls and the same bounds.

The design is symmetric only as far as its cells are, and rounding to tiles would widen each small
difference into a wall that one side has and the other lacks.
"""

import functools
import operator
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from manifold3d import Manifold

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.geometry.booleans import surface_of
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.symmetry import SymmetryGroup
from orthotop.part.walls.layout import Layout
from orthotop.part.walls.octants import Octants

KEPT_TOLERANCE, SPACE_TOLERANCE = 0.05, 0.003
"""A body differs from its image by up to this share, merely since their triangles do."""


def with_mirror_images(
    solid: Manifold, kept: Sequence[Manifold], blank: Manifold, symmetry: SymmetryGroup
) -> Manifold:
    """Return what must be solid, with those images of its `kept` pieces that it lacks."""
    for body in kept if len(symmetry) > 1 else ():
        for image in _images(body ^ solid, symmetry):
            if ((inside := image ^ blank) - solid).volume() > KEPT_TOLERANCE * inside.volume():
                solid += image
    return solid


def symmetric_core(
    blank: Manifold, needed: Manifold, used: Floats, symmetry: SymmetryGroup, cell: float
) -> Manifold:
    """Return what of the blank has all its images in it, or all if the part can't do with less.

    Args:
        used: The middles of the design's cells that have walls.
        cell: The size of those in mm, to which the design knows its bounds.
    """
    core: Manifold = functools.reduce(operator.xor, _images(blank, symmetry), blank)
    if core is blank or core.is_empty() or core.volume() > (1 - SPACE_TOLERANCE) * blank.volume():
        return blank
    search = SurfaceTree(surface_of(core))
    is_used = (search.nearest(used[~search.contains(used)])[0] > cell / 2).any()
    is_needed = ((needed ^ blank) - core).volume() > KEPT_TOLERANCE * (needed ^ blank).volume()
    return blank if is_used or is_needed else core


def averaged_over_images(octants: Octants, symmetry: SymmetryGroup) -> Octants:
    """Return them with the mean thicknesses of their images, of which those count that are free."""
    weights = octants.volumes * ~octants.kept
    masses = weights[:, None] * octants.thicknesses
    images = _image_indices(octants.layout, symmetry)
    pairs = [(masses[own][:, axes], weights[own]) for own, axes in images]
    # Added in one order, so that images agree to the last digit.
    sums, counts = (np.sort(each, axis=0).sum(axis=0) for each in zip(*pairs, strict=True))
    means = sums / np.maximum(counts, 1e-300)[:, None]
    means *= (octants.volumes > 0)[:, None]
    return replace(octants, thicknesses=means, kept=octants.kept & (counts == 0))


def max_over_images(values: Floats, layout: Layout, symmetry: SymmetryGroup) -> Floats:
    """Return the largest of a value among each octant's images."""
    return np.asarray(np.max([values[own] for own, _ in _image_indices(layout, symmetry)], axis=0))


def _images(body: Manifold, symmetry: SymmetryGroup) -> list[Manifold]:
    """Return a body's images, but for the body itself."""
    return [body.transform(np.column_stack([each.matrix, each.shift])) for each in symmetry[1:]]


def _image_indices(
    layout: Layout, symmetry: SymmetryGroup
) -> Iterator[tuple[GlobalIndices, GlobalIndices]]:
    """For each image, yield the octant that each becomes, and the family that each family does."""
    frame = layout.blocks[0].frame
    for isometry in symmetry:
        images = []
        for block, numbers in zip(layout.blocks, layout.numbers, strict=True):
            indices = block.indices(isometry(block.places(block.centers)))
            # A plane may lie a little askew, and an image then beyond the block.
            images.append(numbers[tuple(indices.astype(int).clip(0, np.add(block.shape, -1)).T)])
        axes = np.abs(frame @ isometry.matrix @ frame.T).argmax(axis=0)
        yield np.concatenate(images), np.arange(3) if layout.is_round else axes
