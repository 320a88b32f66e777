"""The part of the boundary that lies in a region, with the facets clipped to its shapes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.parallel import all_rows, largest, total
from orthotop.case.regions import Region, Shape, names_of
from orthotop.domain.boundary import Boundary, Quadrature
from orthotop.domain.domain import Domain
from orthotop.domain.groups import in_group
from orthotop.geometry.clipping import PRECISION, Pieces, clip


@dataclass(frozen=True)
class Coverage:
    """Whole facets and pieces of others, on this rank.

    Attributes:
        shares: How much of each row of `Domain.surface` is covered, from 0 to 1.
        pieces: Those of the facets that are covered in part.
    """

    boundary: Boundary
    shares: Floats
    pieces: Pieces | None = None

    @cached_property
    def quadrature(self) -> Quadrature:
        return self.boundary.quadrature(np.flatnonzero(self.shares == 1), self.pieces)

    def triangles(self) -> Floats:
        """Return the corners of triangles that make it up, in mm, shape (triangles, 3, 3)."""
        facets = self.boundary.facets
        whole = Pieces.whole(facets)
        pieces = whole.only(self.shares[whole.rows] == 1)
        pieces = Pieces.joined(pieces, self.pieces) if self.pieces else pieces
        return facets.positions(pieces.rows, pieces.corners)


def coverage_of(domain: Domain, boundary: Boundary, region: Region) -> Coverage:
    """Return what a region covers. Collective."""

    def in_groups(leaf: Shape) -> Mask:
        each = [in_group(domain, "surface", name, (), lambda _: None) for name in names_of(leaf)]
        return np.asarray(np.any(each, axis=0))

    pieces = clip(region, boundary.facets, in_groups, lambda rows: all_rows(rows, domain.comm))
    shares = pieces.shares(boundary.facets)
    shares[shares > 1 - PRECISION] = 1
    shares[shares < PRECISION * largest(shares, domain.comm)] = 0
    return Coverage(boundary, shares, pieces.only(((shares > 0) & (shares < 1))[pieces.rows]))


def area_of(domain: Domain, coverage: Coverage) -> float:
    """Return the covered area on all ranks, in mm². Collective."""
    return float(total(coverage.quadrature.areas.sum(), domain.comm))
