"""The cells that lie within a distance of some boundary facets."""

import numpy as np

from orthotop.base.arrays import Floats, LocalIndices, Mask
from orthotop.domain.domain import Domain
from orthotop.domain.faces import polygons
from orthotop.domain.selection import Selection
from orthotop.geometry.proximity import are_within
from orthotop.geometry.triangles import area_vectors, fan


def cells_near(domain: Domain, facets: LocalIndices, thickness: float) -> Mask:
    """Return the cells whose centroids are that near to any rank's facets. Collective.

    The facets' own cells are always among them, so the layer has no holes.
    """
    corners = polygons(domain)[np.isin(domain.surface.indices, facets)]
    fans = [corners[:, each] for each in fan(corners.shape[1])]
    return _layer(domain, facets, np.concatenate(fans), thickness)


def cells_under(domain: Domain, selection: Selection, thickness: float) -> Mask:
    """Return the cells near a load's area, which may be a part of each facet. Collective."""
    if not selection.is_clipped:
        return cells_near(domain, selection.owned, thickness)
    coverage = selection.coverage(domain)
    triangles = coverage.triangles()
    has_area = np.linalg.norm(area_vectors(triangles), axis=1) > domain.tolerance**2
    facets = domain.surface.indices[coverage.shares > 0]
    return _layer(domain, facets, triangles[has_area], thickness)


def _layer(domain: Domain, facets: LocalIndices, own: Floats, thickness: float) -> Mask:
    triangles = np.concatenate(domain.comm.allgather(own))
    is_near = are_within(domain.cells.points, triangles, thickness + domain.tolerance)
    is_near[domain.facet_sides(facets)[0]] = True
    return is_near
