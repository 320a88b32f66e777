"""The surface round the part of a mesh where a field is positive, by marching tetrahedra.

Marching cubes would need a grid, which loses thin walls and leaves the part's curved faces. This
surface is closed and manifold wherever the mesh's boundary is, and never leaves the mesh.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.geometry.meshes.subdivision import Tetrahedra
from orthotop.geometry.surface import Surface

CLEARANCE = 0.02
"""The least share of an edge between a cut and its ends, so that no triangle shrinks to nothing."""

# For the number of leading corners that are inside: the triangles, facing outwards. '12' is the cut
# on the way from corner 1, which is inside, to corner 2, and '11' is corner 1 itself.
_IN_A_CELL = {1: ["01 02 03"], 2: ["02 03 13", "02 13 12"], 3: ["03 13 23"]}
_ON_THE_SKIN = {1: ["00 01 02"], 2: ["00 11 12", "00 12 02"], 3: ["00 11 22"]}


def contour(mesh: Tetrahedra, field: Floats) -> Surface:
    inside, count = field > 0, len(field)
    pieces = [*_cut(mesh.cells, inside, _IN_A_CELL), *_cut(mesh.skin, inside, _ON_THE_SKIN)]
    keys, triangles = np.unique(np.concatenate(pieces) @ (count, 1), return_inverse=True)
    inner, outer = np.divmod(keys, count)
    drop = np.where(inner == outer, 1, field[inner] - field[outer])
    along = np.clip(field[inner] / drop, CLEARANCE, 1 - CLEARANCE)[:, None]
    points = mesh.points[inner] + along * (mesh.points[outer] - mesh.points[inner])
    return Surface(points, triangles)


def _cut(
    elements: GlobalIndices, inside: Mask, table: dict[int, list[str]]
) -> Iterator[GlobalIndices]:
    """Yield triangles whose points are each a pair of the mesh's, shape (triangles, 3, 2)."""
    corners = elements.shape[1]
    codes = inside[elements] @ (1 << np.arange(corners))
    # An even permutation keeps an element the right way out.
    turns = [turn for turn in itertools.permutations(range(corners)) if _is_even(turn)]
    for leading, triangles in table.items():
        ends = [[[int(digit) for digit in pair] for pair in row.split()] for row in triangles]
        for code, turn in {sum(1 << n for n in turn[:leading]): turn for turn in turns}.items():
            yield elements[codes == code][:, np.array(turn)[ends]].reshape(-1, 3, 2)


def _is_even(order: tuple[int, ...]) -> bool:
    return sum(a > b for a, b in itertools.combinations(order, 2)) % 2 == 0
