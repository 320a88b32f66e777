"""Where the names of faces go in a view, so that none covers another. All in its pixels."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from orthotop.base.arrays import Floats, GlobalIndices

STEP, DIRECTIONS, RINGS = 12, 24, 40
DOT = 5  # the room round the end of a leader line


@dataclass(frozen=True)
class Anchor:
    """The column and the row that are deepest inside a face, and how deep."""

    point: Floats
    depth: float


def anchors_of(faces: GlobalIndices) -> dict[int, Anchor]:
    """Return an anchor for each face in an image of their indices, where -1 is none."""
    inner = ndimage.minimum_filter(faces, 3) == ndimage.maximum_filter(faces, 3)
    depths, present = ndimage.distance_transform_edt(inner), np.unique(faces[faces >= 0])
    if not len(present):
        return {}
    places = ndimage.maximum_position(depths, faces + 1, present + 1)
    return {
        face: Anchor(np.array(place[::-1], dtype=float), float(depths[place]))
        for face, place in zip(present.tolist(), places, strict=True)
    }


def place(anchors: dict[int, Anchor], sizes: Floats, shape: tuple[int, ...]) -> dict[int, Floats]:
    """Return the middle of each label: on its face if it fits, or else at the end of a line.

    A label for which the image has no room is left out.

    Args:
        sizes: The width and the height of every face's label.
        shape: The rows and the columns of the image.
    """
    boxes, lines = np.zeros((2, *shape), dtype=bool)
    outside = {face: each for face, each in anchors.items() if not fits(each, sizes[face])}
    for anchor in outside.values():
        lines[_box(anchor.point, np.full(2, 2 * DOT))] = True
    middles = {}
    for face in sorted(anchors, key=lambda face: -anchors[face].depth):
        point, size = anchors[face].point, sizes[face]
        candidates = _around(point, size, shape)[face in outside :]
        free = (
            middle
            for middle in candidates
            if not (boxes[_box(middle, size)].any() or lines[_box(middle, size)].any())
        )
        first = next(free, None)
        if first is None:
            continue
        # A line that crosses no other label is better, if it is not much longer.
        options = [first, *(middle for _, middle in zip(range(40), free, strict=False))]
        middle = next((each for each in options if not boxes[_line(point, each)].any()), first)
        boxes[_box(middle, size)] = lines[_line(point, middle)] = True
        middles[face] = middle
    return middles


def fits(anchor: Anchor, size: Floats) -> bool:
    """Return whether a label on the anchor leaves no doubt which face it names."""
    return bool(anchor.depth >= 0.45 * size[1])


def _around(point: Floats, size: Floats, shape: tuple[int, ...]) -> Floats:
    """Return the point, and then places ever further from it that keep the label in the image."""
    turns = 2 * np.pi * (np.arange(DIRECTIONS) * 7 / DIRECTIONS - 0.125)
    reaches = size / 2 + 2 * DOT + STEP * np.arange(1, RINGS)[:, None]
    ring = point + (reaches[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])).reshape(
        -1, 2
    )
    is_inside = ((ring > size / 2) & (ring < np.array(shape[::-1]) - size / 2)).all(axis=1)
    return np.vstack([point, ring[is_inside]])


def _box(middle: Floats, size: Floats) -> tuple[slice, slice]:
    (left, top), (right, bottom) = np.maximum([middle - size / 2, middle + size / 2 + 1], 0)
    return slice(int(top), int(bottom)), slice(int(left), int(right))


def _line(start: Floats, end: Floats) -> tuple[GlobalIndices, GlobalIndices]:
    columns, rows = np.linspace(start, end, 2 + int(np.abs(end - start).max())).astype(int).T
    return rows, columns
