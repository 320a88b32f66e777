"""Under `part.symmetry`, octants that mirror each other get the same walls.

The design is symmetric only as far as its cells are, and rounding to tiles would widen each small
difference into a wall that one side has and the other lacks.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.optimization.wall_mirrors import Mirrors
from orthotop.part.walls.layout import Layout
from orthotop.part.walls.octants import Octants


def evened(octants: Octants, mirrors: Mirrors) -> Octants:
    """Return them with the mean thicknesses of their images, of which those count that are free."""
    weights = octants.volumes * ~octants.kept
    masses = weights[:, None] * octants.thicknesses
    pairs = [(masses[own][:, axes], weights[own]) for own, axes in _twins(octants.layout, mirrors)]
    # Added in one order, so that images agree to the last digit.
    sums, counts = (np.sort(each, axis=0).sum(axis=0) for each in zip(*pairs, strict=True))
    means = sums / np.maximum(counts, 1e-300)[:, None]
    return replace(octants, thicknesses=means * (weights > 0)[:, None])


def most_of_images(values: Floats, layout: Layout, mirrors: Mirrors) -> Floats:
    """Return the largest of a value among each octant's images."""
    return np.asarray(np.max([values[own] for own, _ in _twins(layout, mirrors)], axis=0))


def _twins(layout: Layout, mirrors: Mirrors) -> Iterator[tuple[GlobalIndices, GlobalIndices]]:
    """For each image, yield the octant that each becomes, and the family that each family does."""
    frame = layout.blocks[0].frame
    for turn, shift in zip(mirrors.turns, mirrors.shifts, strict=True):
        twins = []
        for block, numbers in zip(layout.blocks, layout.numbers, strict=True):
            indices = block.indices(block.places(block.centers) @ turn.T + shift)
            twins.append(numbers[tuple(indices.astype(int).T)])
        axes = np.abs(frame @ turn @ frame.T).argmax(axis=0)
        yield np.concatenate(twins), np.arange(3) if layout.is_round else axes
