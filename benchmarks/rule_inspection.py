"""The manufacturing rules, measured on an STL file with trimesh and manifold3d alone."""

from collections.abc import Sequence
from pathlib import Path

import manifold3d
import numpy as np
import trimesh


def unmirrored(path: Path, point: Sequence[float], normal: Sequence[float]) -> float:
    """Return the share of the volume that lies outside the part's mirror image."""
    part = trimesh.load(path).apply_translation(np.negative(point))
    solid = _solid(part)
    return (solid - solid.mirror(tuple(normal))).volume() / solid.volume()


def overhanging(path: Path, direction: Sequence[float], angle: float = 45) -> float:
    """Return the share of the area that looks down too flatly, above the part's lowest plane."""
    part = _upright(path, direction)
    is_flat = -part.face_normals[:, 2] > np.cos(np.radians(angle)) + 1e-5
    is_raised = part.triangles[:, :, 2].max(axis=1) > part.bounds[0, 2] + 0.01
    return float(part.area_faces[is_flat & is_raised].sum() / part.area)


def undercut(path: Path, direction: Sequence[float]) -> float:
    """Return how much more often than once a line through the part leaves it, on average.

    That is no less than the share of the lines that meet it in several pieces.
    """
    part = _upright(path, direction)
    exits = part.area_faces @ np.maximum(part.face_normals[:, 2], 0)
    return float(exits / _solid(part).project().area() - 1)


def _upright(path: Path, direction: Sequence[float]) -> trimesh.Trimesh:
    return trimesh.load(path).apply_transform(trimesh.geometry.align_vectors(direction, [0, 0, 1]))


def _solid(part: trimesh.Trimesh) -> manifold3d.Manifold:
    mesh = manifold3d.Mesh64(np.array(part.vertices), np.array(part.faces, dtype=np.uint64))
    return manifold3d.Manifold(mesh)
