"""Classifying triangulated faces as planes, cylinders, cones or spheres, by least squares."""

from collections.abc import Mapping

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.fitting import fit_center, fit_cylinder
from orthotop.base.vectors import unit
from orthotop.geometry.cad.face import CadFace, FaceKind
from orthotop.geometry.triangles import FacedSurface, area_vectors, diagonal_of

FLAT, ROUND = 1e-4, 5e-3
"""How far corners may stray from a plane, and from a round shape, as shares of the extent."""


def describe_faces(
    surface: FacedSurface, declared: Mapping[int, FaceKind] | None = None
) -> dict[int, CadFace]:
    """Return each face by its number. The file's own kind counts, unless it is 'other'."""
    faces = {}
    for number, rows in surface.rows_by_face().items():
        kind = (declared or {}).get(number, "other")
        corners = surface.points[surface.triangles[rows]]
        faces[number] = _fitted(corners, kind) if kind in ("other", "cylinder") else CadFace(kind)
    return faces


def _fitted(corners: Floats, kind: FaceKind) -> CadFace:
    vectors, middle = area_vectors(corners), corners.mean(axis=(0, 1))
    points = np.unique(corners.reshape(-1, 3), axis=0) - middle
    extent, normals = diagonal_of(points), unit(vectors)
    is_open = np.linalg.norm(vectors.sum(axis=0)) > 0.5 * np.linalg.norm(vectors, axis=1).sum()
    if kind == "other" and is_open and np.ptp(points @ unit(vectors.sum(axis=0))) <= FLAT * extent:
        return CadFace("plane")
    if kind == "other" and len(points) < 8:
        return CadFace("other")
    spread, frame = np.linalg.eigh(normals.T @ vectors)
    if kind == "cylinder" or spread[0] < 0.2 * spread[1]:
        axis, center, radius, misfit = fit_cylinder(points, frame)
        if kind == "cylinder" or misfit <= ROUND * min(radius, extent / 4):
            return _cylindrical(corners - middle - center, axis, middle + center, radius)
    is_cone, is_sphere = _is_cone(corners - middle, extent), _is_sphere(points, extent)
    # Two circles about one axis lie on a sphere as well, so the cone comes first.
    return CadFace("cone" if is_cone else "sphere" if is_sphere else "other")


def _cylindrical(corners: Floats, axis: Floats, origin: Floats, radius: float) -> CadFace:
    """Describe the face, from its corners as seen from a point of its axis."""
    axis = np.where(np.abs(axis) < 1e-6, 0, axis * np.sign(axis[np.abs(axis).argmax()]))
    heights = corners @ axis
    radial = corners - heights[..., None] * axis
    first = unit(radial[0, 0])
    angles = np.arctan2(radial @ np.cross(axis, first), radial @ first)
    steps = np.abs((angles - angles[:, [1, 2, 0]] + np.pi) % (2 * np.pi) - np.pi)
    gap = np.diff(np.sort(angles.ravel()), append=angles.min() + 2 * np.pi).max()
    x, y, z = (origin + axis * (heights.min() + heights.max()) / 2).tolist()
    return CadFace(
        "cylinder",
        diameter=float(f"{2 * radius:.6g}"),
        axis=(float(axis[0]), float(axis[1]), float(axis[2])),
        center=(x, y, z),
        is_hole=bool(np.sum(radial.mean(axis=1) * area_vectors(corners)) < 0),
        angle=360.0 if gap <= steps.max() + 1e-9 else round(360 - float(np.degrees(gap)), 1),
    )


def _is_sphere(points: Floats, extent: float) -> bool:
    radii = np.linalg.norm(points - fit_center(points), axis=1)
    return bool(np.ptp(radii) <= ROUND * min(radii.mean(), extent / 4))


def _is_cone(corners: Floats, extent: float) -> bool:
    """A cone's tangent planes meet in its tip, and its normals make one angle with its axis."""
    vectors = area_vectors(corners)
    normals, weights = unit(vectors), np.linalg.norm(vectors, axis=1)
    offsets = np.sum(normals * corners.mean(axis=1), axis=1)
    tip = np.linalg.lstsq(vectors, weights * offsets)[0]
    misfit = np.average((normals @ tip - offsets) ** 2, weights=weights) ** 0.5
    spread = np.linalg.eigvalsh(np.cov(normals.T, aweights=weights, bias=True))
    is_varied = len(np.unique(normals.round(2), axis=0)) > 4
    return bool(is_varied and misfit <= ROUND * extent and spread[0] < 0.003 * spread[1])
