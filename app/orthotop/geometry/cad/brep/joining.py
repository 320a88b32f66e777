"""Joining solids that touch but for round-off, keeping their numbers, and measuring real gaps."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from OCP.BOPAlgo import BOPAlgo_Builder
from OCP.BRepExtrema import BRepExtrema_DistShapeShape

from orthotop.base.arrays import Floats
from orthotop.geometry import triangles as tri
from orthotop.geometry.cad.brep import topology as top
from orthotop.geometry.cad.brep.tessellation import face_triangles, triangulate
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surfaces.shells import ROUND_OFF

NARROW = 0.01
"""A gap below this share of the diagonal is hard to see, and so is reported."""

MOST_GAPS = 5
CHORD = 1e-4
"""Of the triangles by which faces are matched, as a share of the diagonal."""


def fused(solids: list[top.Shape], numbers: top.Numbers, reach: float) -> list[top.Shape] | None:
    """Return solids that share the faces at which they come within reach, or None if that fails.

    This is OpenCASCADE's general fuse with a fuzzy value. Overlaps become solids of their own.
    """
    builder = BOPAlgo_Builder()
    for solid in solids:
        builder.AddArgument(solid)
    builder.SetFuzzyValue(reach)
    builder.SetNonDestructive(True)
    builder.Perform()
    if builder.HasErrors():
        return None
    before, result = top.compound_of(solids), top.parts_of(builder.Shape(), top.SOLID)
    numbers.pass_on([*solids, *top.parts_of(before, top.FACE)], builder.Modified)
    # The union is no smaller than the largest solid, and no larger than all with their gaps.
    volumes, slack = [top.volume_of(solid) for solid in solids], reach * top.area_of(before)
    volume = sum(top.volume_of(solid) for solid in result)
    is_sound = max(volumes) - slack <= volume <= sum(volumes) + slack and all(
        solid in numbers and not top.free_edges(solid) for solid in result
    )
    return result if is_sound else None


def is_better(fuzzy: list[top.Shape], exact: list[top.Shape], diagonal: float) -> bool:
    """Whether the fuzzy fuse joins more than the exact one, or spares slivers that it leaves."""
    reach = ROUND_OFF * diagonal
    joins_more = contact_area(fuzzy) > contact_area(exact) + reach * diagonal
    return joins_more or _slivers(fuzzy, reach) < _slivers(exact, reach)


def _slivers(solids: list[top.Shape], reach: float) -> int:
    """Return how many solids and faces are no thicker than round-off."""
    faces = top.faces_of(solids)
    return sum(top.volume_of(solid) < reach * top.area_of(solid) / 2 for solid in solids) + sum(
        top.area_of(face) < reach * top.length_of(face) / 2 for face in faces
    )


def contact_area(solids: list[top.Shape]) -> float:
    """Return the area of the faces that solids share."""
    faces = top.faces_of(solids)
    index = top.ShapeIndex(faces)
    owners = Counter(index[face] for solid in solids for face in top.parts_of(solid, top.FACE))
    return sum(top.area_of(faces[n]) for n, count in owners.items() if count > 1)


def narrow_gaps(solids: list[top.Shape], diagonal: float) -> Iterator[tuple[int, int, float]]:
    """Yield the indices of two solids that nothing joins, and their distance, if that is small."""
    labels, reach = top.connected(solids, top.FACE), NARROW * diagonal
    lower, upper = np.array([top.bounds_of(solid) for solid in solids]).transpose(1, 0, 2)
    apart = np.maximum(lower[:, None] - upper, lower - upper[:, None]).max(axis=2)
    pairs = np.argwhere((apart < reach) & (labels[:, None] < labels))
    for one, other in pairs[:MOST_GAPS].tolist():
        distance = BRepExtrema_DistShapeShape(solids[one], solids[other])
        if distance.IsDone() and distance.Value() < reach:
            yield one, other, float(distance.Value())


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
    boxes = np.array([top.bounds_of(solid) for solid in known])
    last = max(numbers[s] for s in known)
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
