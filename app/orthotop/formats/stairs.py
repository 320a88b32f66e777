"""What the steps of a grid of cubes stand for, on the surface of the part that it was cut from."""

from dataclasses import dataclass, fields
from typing import Self

from orthotop.base.arrays import Floats, GlobalIndices


@dataclass(frozen=True)
class Stairs:
    """One rank's share, which may be any.

    Attributes:
        facets: The corners of each boundary facet, as indices of points.
        feet: Where the line along its normal meets the part's surface, in mm.
        normals, faces: The part's outward normal there, and the number of its face.
        points: The indices of the points on the boundary.
        places: Where on the part's surface each of those belongs.
    """

    facets: GlobalIndices
    feet: Floats
    normals: Floats
    faces: GlobalIndices
    points: GlobalIndices
    places: Floats

    def emptied(self) -> Self:
        return type(self)(*(getattr(self, each.name)[:0].copy() for each in fields(self)))
