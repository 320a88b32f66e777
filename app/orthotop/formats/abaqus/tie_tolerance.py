"""CalculiX's default tolerance for a tie, after gentiedmpc.f and triangucont.f of its source.

It cuts the master faces of all ties into triangles, and takes 2.5% of the mean distance from a
triangle's centroid to the edge opposite its first corner.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import GlobalIndices
from orthotop.formats.abaqus.model import AbaqusModel
from orthotop.geometry.cell_kinds import shape_of

SHARE = 0.025

# The nodes of each face, from S1 on, counted from 1 within the element: corners, then middles.
_FACES = {
    "tetra": "1 3 2 7 6 5, 1 2 4 5 9 8, 2 3 4 6 10 9, 1 4 3 8 10 7",
    "hexahedron": "4 3 2 1 11 10 9 12, 5 6 7 8 13 14 15 16, 1 2 6 5 9 18 13 17, "
    "2 3 7 6 10 19 14 18, 3 4 8 7 11 20 15 19, 4 1 5 8 12 17 16 20",
    "wedge": "1 3 2 9 8 7, 4 5 6 10 11 12, 1 2 5 4 7 14 10 13, 2 3 6 5 8 15 11 14, "
    "3 1 4 6 9 13 12 15",
}
# The triangles of a face with so many nodes.
_TRIANGLES = {3: "123", 4: "124 234", 6: "146 425 653 456", 8: "158 526 763 874 857 567"}


def calculix_tie_tolerance(model: AbaqusModel, masters: Sequence[GlobalIndices]) -> float | None:
    """Return the tolerance for the ties' master faces, or None if CalculiX lacks their elements."""
    triangles = []
    for faces, side in itertools.product(masters, range(6)):
        for name, rows in model.rows_of(faces[faces % 6 == side] // 6):
            if (shape := shape_of(name)) not in _FACES:
                return None
            face = np.array(_FACES[shape].split(",")[side].split(), int) - 1
            nodes = rows[:, face[face < rows.shape[1]]]
            for corners in _TRIANGLES[nodes.shape[1]].split():
                triangles.append(nodes[:, [int(corner) - 1 for corner in corners]])
    if not triangles:
        return None
    a, b, c = model.points[np.concatenate(triangles)].transpose(1, 0, 2)
    doubled_areas, bases = (np.linalg.norm(v, axis=1) for v in (np.cross(b - a, c - a), c - b))
    return SHARE * float(np.mean(doubled_areas / np.where(bases > 0, bases, 1))) / 3
