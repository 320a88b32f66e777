"""The supports that a part must reach, so as not to drift.

A design has no cause to reach one that takes no load, since its void holds it well enough.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.vectors import rigid_modes, unit
from orthotop.geometry.meshes.remeshing import points_at
from orthotop.geometry.meshes.tagged import TaggedMesh
from orthotop.geometry.triangles import area_vectors, areas
from orthotop.part.conditions.selections import Marker

FIRM = 0.03
"""Supports hold a rigid motion if it moves them by this share of what it moves the part."""


def supports_to_reach(
    mesh: TaggedMesh, markers: Sequence[Marker], in_part: np.ndarray, heights: Floats
) -> Iterator[int]:
    """Yield the best point of each such support. `in_part` says which points the part has."""
    lists: dict[str, list[tuple[GlobalIndices, Floats]]] = defaultdict(list)
    for marker in markers:
        if marker.selection.role == "held" or marker.selection.held_mean:
            lists[marker.selection.name.rpartition(".")[0]].append(_holds(mesh, marker))
    for supports in lists.values():
        motions = [rows[in_part[points]] for points, rows in supports]
        for points, rows in supports:
            if (
                len(points)
                and not in_part[points].any()
                and _rank([*motions, rows]) > _rank(motions)
            ):
                motions.append(rows)
                yield int(points[heights[points].argmax()])


def _holds(mesh: TaggedMesh, marker: Marker) -> tuple[GlobalIndices, Floats]:
    """Return a point for each direction that is held, and how far six rigid motions move that."""
    triangles = mesh.skin[np.isin(mesh.skin_tags, marker.tags)]
    size = np.linalg.norm(np.ptp(mesh.points, axis=0)) / 2
    if directions := marker.selection.held_mean:
        own = np.union1d(triangles, points_at(mesh.points, marker.single_nodes, size))
        points, ways = own[:1].repeat(len(directions)), unit(directions)
        places = np.tile(_centroid(mesh.points[triangles], mesh.points[own]), (len(ways), 1))
    elif (axes := marker.selection.held_axes) is None:
        corners = mesh.points[triangles]
        points, places, ways = triangles[:, 0], corners.mean(axis=1), unit(area_vectors(corners))
    else:
        own = np.union1d(triangles, points_at(mesh.points, marker.single_nodes, size))
        points, ways = own.repeat(len(axes)), np.tile(np.eye(3)[list(axes)], (len(own), 1))
        places = mesh.points[points]
    modes = rigid_modes((places - mesh.points.mean(axis=0)) / size)
    return points, np.einsum("mpx,px->pm", modes, ways)


def _centroid(corners: Floats, points: Floats) -> Floats:
    """Return that of some triangles, or without any that of some points."""
    if not len(corners):
        return np.asarray(points.mean(axis=0))
    return np.asarray(np.average(corners.mean(axis=1), axis=0, weights=areas(corners)))


def _rank(motions: Sequence[Floats]) -> int:
    moments = sum((rows.T @ rows / len(rows) for rows in motions if len(rows)), np.zeros((6, 6)))
    return int(np.count_nonzero(np.linalg.eigvalsh(moments) > FIRM**2))
