"""The boundary facets of a part as polygons, and the groups that they belong to."""

from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.domain.domain import Domain
from orthotop.domain.groups import are_members
from orthotop.geometry.meshes.volume_mesh import Group
from orthotop.geometry.triangles import area_vectors

MAX_GROUPS = 500


@dataclass(frozen=True)
class Face:
    """A group of facets, and which of this rank's boundary facets are in it."""

    group: Group
    facets: Mask


def faces_of(domain: Domain) -> list[Face]:
    """Return the first `MAX_GROUPS` groups of facets, numbered ones in order. Collective."""
    groups = [group for group in domain.origin.groups if group.dimension == 2]
    groups.sort(key=lambda group: int(group.names[-1]) if group.names[-1].isdecimal() else 0)
    return [
        Face(group, are_members(domain, domain.surface, group)) for group in groups[:MAX_GROUPS]
    ]


def polygons(domain: Domain) -> Floats:
    """Return the boundary facets, anticlockwise from outside, shape (facets, corners, 3)."""
    corners = domain.nodes.points[domain.surface.corners]
    if corners.shape[1] == 4:
        corners = corners[:, [0, 1, 3, 2]]  # DOLFINx numbers a quadrilateral in a zigzag
    outward = (
        domain.surface.points - domain.cells.points[domain.facet_sides(domain.surface.indices)[0]]
    )
    is_reversed = np.sum(area_vectors(corners) * outward, axis=1) < 0
    corners[is_reversed] = corners[is_reversed, ::-1]
    return corners
