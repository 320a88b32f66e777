"""Small triangles on the true faces of the design space, where some of the design's facets lie."""

from dataclasses import dataclass, replace

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask, row_labels
from orthotop.case.regions import Shape, names_of
from orthotop.domain.domain import TOLERANCE
from orthotop.geometry import clipping
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.triangles import area_vectors
from orthotop.part.solid.areas import SHRIVELLED
from orthotop.part.walls.conditions import Face, Facets


@dataclass(frozen=True)
class Patch:
    """Each array has a row for each triangle.

    Attributes:
        corners: In mm, shape (triangles, 3, 3).
        centers, normals: On the true face, and out of it.
        weights: Of the corners of its facet, which interpolate at its middle.
    """

    corners: Floats
    centers: Floats
    normals: Floats
    facets: GlobalIndices
    weights: Floats

    @property
    def areas(self) -> Floats:
        return np.asarray(np.linalg.norm(area_vectors(self.corners), axis=1))

    def only(self, chosen: Mask) -> "Patch":
        return Patch(*(each[chosen] for each in vars(self).values()))


def patch_of(face: Face, facets: Facets, space: SurfaceTree, size: float) -> Patch:
    """Return triangles of about a size in mm. Shapes select among them afresh."""
    if face.region is None:
        return _on_facets(face.facets, facets, space, size)
    near = facets.touching(face.facets)[facets.corners].any(axis=1)
    patch = _on_facets(near, facets, space, size)
    afresh = _clipped(patch, face)
    if afresh.areas.sum() > SHRIVELLED * face.area:
        return afresh
    return patch.only(face.facets[patch.facets])


def _clipped(patch: Patch, face: Face) -> Patch:
    """Return the triangles in a region. One on its outline takes its part's area and centre."""
    assert face.region is not None
    points = patch.corners.reshape(-1, 3)

    def positions(rows: GlobalIndices, places: Floats) -> Floats:
        corners = patch.corners[rows]
        return np.asarray(corners[:, :1] + places @ (corners[:, 1:] - corners[:, :1]))

    def in_groups(leaf: Shape) -> Mask:
        return np.asarray(np.any([face.groups[n] for n in names_of(leaf)], axis=0)[patch.facets])

    tolerance = TOLERANCE * float(np.linalg.norm(np.ptp(points, axis=0)))
    vertices = row_labels(np.rint(points / tolerance).astype(np.int64)).reshape(-1, 3)
    middles = patch.corners.mean(axis=1)
    triangles = clipping.Facets(
        vertices, np.stack([middles, patch.centers], 1), positions, tolerance
    )
    pieces = clipping.clip(face.region, triangles, in_groups)
    shares, moments = pieces.shares(triangles), np.zeros_like(middles)
    centers = positions(pieces.rows, pieces.corners).mean(axis=1)
    np.add.at(moments, pieces.rows, 2 * pieces.reference_areas[:, None] * centers)
    is_in = shares > clipping.PRECISION * shares.max()
    patch, shares, middles = patch.only(is_in), shares[is_in, None], middles[is_in]
    centers = moments[is_in] / shares
    corners = centers[:, None] + np.sqrt(shares)[:, None] * (patch.corners - middles[:, None])
    return replace(patch, corners=corners, centers=patch.centers + centers - middles)


def _on_facets(chosen: Mask, facets: Facets, space: SurfaceTree, size: float) -> Patch:
    which, width = np.flatnonzero(chosen), facets.corners.shape[1]
    points = facets.points[facets.corners[which]]
    longest = np.linalg.norm(points[:, [1, 2, -1]] - points[:, [0, 0, 1]], axis=2).max(axis=1)
    counts = np.ceil(longest / size - 1e-6).astype(int)
    flat, parents, weights = [np.zeros((0, 3, 3))], [which[:0]], [np.zeros((0, width))]
    for count in np.unique(counts):
        shares, own = _pieces(count, width), counts == count
        flat.append(np.einsum("tck,fkx->ftcx", shares, points[own]).reshape(-1, 3, 3))
        parents.append(which[own].repeat(len(shares)))
        weights.append(np.tile(shares.mean(axis=1), (own.sum(), 1)))
    corners = np.vstack(flat)
    _, under, centers = space.nearest(corners.mean(axis=1))
    corners = space.nearest(corners.reshape(-1, 3))[2].reshape(-1, 3, 3)
    patch = Patch(corners, centers, space.normals[under], np.hstack(parents), np.vstack(weights))
    return patch.only(patch.areas > 1e-6 * size**2)


def _pieces(count: int, width: int) -> Floats:
    """Return the corners of equal triangles in a facet, as weights of the facet's own corners."""
    halves = np.array([[(0, 0), (1, 0), (0, 1)], [(1, 0), (1, 1), (0, 1)]])
    steps = (np.indices((count, count)).reshape(2, -1).T[:, None, None] + halves).reshape(-1, 3, 2)
    if width == 3:
        s, t = np.moveaxis(steps[steps.sum(axis=2).max(axis=1) <= count] / count, -1, 0)
        return np.stack([1 - s - t, s, t], axis=-1)
    s, t = np.moveaxis(steps / count, -1, 0)
    return np.stack([(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t], axis=-1)
