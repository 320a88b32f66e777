"""Segmenting a surface into faces, at sharp dihedral angles and round large planes."""

import math

import numpy as np

from orthotop.geometry import triangles as tri
from orthotop.geometry.surface import Surface

SHARP_ANGLE = math.radians(40)
"""Triangles make one face up to this crease."""


def with_faces(surface: Surface) -> tri.FacedSurface:
    """Number the faces from 1. A large plane is a face even where it blends into a fillet."""
    count, normals = len(surface.triangles), tri.normals_of(surface)
    one, other = (sides // 3 for sides in tri.paired_sides(surface.triangles))
    cosines = np.sum(normals[one] * normals[other], axis=1)
    is_level = cosines > math.cos(1e-3)
    planes = tri.components(count, one[is_level], other[is_level])
    areas = np.bincount(planes, tri.areas(surface.points[surface.triangles]))
    is_bend = (planes[one] != planes[other]) & (cosines > math.cos(SHARP_ANGLE))
    here, there = planes[
        np.hstack([(one[is_bend], other[is_bend]), (other[is_bend], one[is_bend])])
    ]
    # The facets of a cylinder are planes too, but no larger than their neighbours.
    beside = np.bincount(here, np.log(areas[there].clip(1e-300)), len(areas))
    beside = np.exp(beside / np.bincount(here, minlength=len(areas)).clip(1))
    stands_out = areas > np.maximum(5 * beside, 1e-3 * areas.sum())
    blend = ~stands_out[here] & ~stands_out[there]
    faces = tri.components(len(areas), here[blend], there[blend])[planes]
    return tri.FacedSurface(surface.points, surface.triangles, faces=faces + 1)
