"""Giving healed solids the numbers that the same faces and solids have without the healing."""

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.geometry import triangles as tri
from orthotop.geometry.cad.brep import topology as top
from orthotop.geometry.cad.brep.tessellation import face_triangles, triangulate
from orthotop.geometry.search import SurfaceTree

CHORD = 1e-4  # as a share of the diagonal


def renumbered(
    solids: list[top.Shape], known: list[top.Shape], numbers: top.Numbers, diagonal: float
) -> top.Numbers:
    """Return the number of the known face that most of each face lies on, and so for the solids.

    What lies on none gets a new number, after the known ones.
    """
    chord, result = CHORD * diagonal, top.Numbers()
    old_faces, old = _triangulated(known, chord)
    labels = np.repeat([numbers[face] for face in old_faces], list(map(len, old)))
    tree = SurfaceTree.of_triangles(np.vstack(old))
    last = max(numbers[face] for face in old_faces)
    for face, corners in zip(*_triangulated(solids, chord), strict=True):
        gaps, under, _ = tree.nearest(corners.mean(axis=1))
        found = np.where(gaps < 3 * chord, labels[under], 0)
        number = int(np.bincount(found, tri.areas(corners), minlength=1).argmax())
        result.give(face, number or (last := last + 1))
    boxes, last = (
        np.array([top.bounds_of(solid) for solid in known]),
        max(numbers[s] for s in known),
    )
    for solid in solids:
        gaps = np.abs(boxes - top.bounds_of(solid)).max(axis=(1, 2))
        is_known = gaps.min() < 3 * chord
        result.give(solid, numbers[known[gaps.argmin()]] if is_known else (last := last + 1))
    return result


def _triangulated(solids: list[top.Shape], chord: float) -> tuple[list[top.Shape], list[Floats]]:
    """Return the faces, and the corners of the triangles of each."""
    triangulate(whole := top.compound_of(solids), chord)
    faces = top.parts_of(whole, top.FACE)
    return faces, [nodes[triangles] for nodes, triangles in map(face_triangles, faces)]
