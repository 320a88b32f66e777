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

ALIKE_KEPT, ALIKE_SPACE = 0.05, 0.003
"""A body differs from its image by up to this share, merely since their triangles do."""


def with_mirror_images(
    solid: Manifold, kept: Sequence[Manifold], blank: Manifold, mirrors: SymmetryGroup
) -> Manifold:
    """Return what must be solid, with those images of its `kept` pieces that it lacks."""
    for body in kept if len(mirrors) > 1 else ():
        for image in _images(body ^ solid, mirrors):
            if ((inside := image ^ blank) - solid).volume() > ALIKE_KEPT * inside.volume():
                solid += image
    return solid


def symmetric_core(
    blank: Manifold, needed: Manifold, used: Floats, mirrors: SymmetryGroup, cell: float
) -> Manifold:
    """Return what of the blank has all its images in it, or all if the part can't do with less.

    Args:
        used: The middles of the design's cells that have walls.
        cell: The size of those in mm, to which the design knows its bounds.
    """
    core: Manifold = functools.reduce(operator.xor, _images(blank, mirrors), blank)
    if core is blank or core.is_empty() or core.volume() > (1 - ALIKE_SPACE) * blank.volume():
        return blank
    probe = SurfaceTree(surface_of(core))
    is_used = (probe.nearest(used[~probe.contains(used)])[0] > cell / 2).any()
    is_needed = ((needed ^ blank) - core).volume() > ALIKE_KEPT * (needed ^ blank).volume()
    return blank if is_used or is_needed else core


def averaged_over_images(octants: Octants, mirrors: SymmetryGroup) -> Octants:
    """Return them with the mean thicknesses of their images, of which those count that are free."""
    weights = octants.volumes * ~octants.kept
    masses = weights[:, None] * octants.thicknesses
    pairs = [(masses[own][:, axes], weights[own]) for own, axes in _twins(octants.layout, mirrors)]
    # Added in one order, so that images agree to the last digit.
    sums, counts = (np.sort(each, axis=0).sum(axis=0) for each in zip(*pairs, strict=True))
    means = sums / np.maximum(counts, 1e-300)[:, None]
    means *= (octants.volumes > 0)[:, None]
    return replace(octants, thicknesses=means, kept=octants.kept & (counts == 0))


def max_over_images(values: Floats, layout: Layout, mirrors: SymmetryGroup) -> Floats:
    """Return the largest of a value among each octant's images."""
    return np.asarray(np.max([values[own] for own, _ in _twins(layout, mirrors)], axis=0))


def _images(body: Manifold, mirrors: SymmetryGroup) -> list[Manifold]:
    """Return a body's images, but for the body itself."""
    return [body.transform(np.column_stack([each.matrix, each.shift])) for each in mirrors[1:]]


def _twins(layout: Layout, mirrors: SymmetryGroup) -> Iterator[tuple[GlobalIndices, GlobalIndices]]:
    """For each image, yield the octant that each becomes, and the family that each family does."""
    frame = layout.blocks[0].frame
    for isometry in mirrors:
        twins = []
        for block, numbers in zip(layout.blocks, layout.numbers, strict=True):
            indices = block.indices(isometry(block.places(block.centers)))
            # A plane may lie a little askew, and an image then beyond the block.
            twins.append(numbers[tuple(indices.astype(int).clip(0, np.add(block.shape, -1)).T)])
        axes = np.abs(frame @ isometry.matrix @ frame.T).argmax(axis=0)
        yield np.concatenate(twins), np.arange(3) if layout.is_round else axes
