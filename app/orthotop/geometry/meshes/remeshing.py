"""Well-shaped cells of one size in place of those that the cuts have left, by MMG."""

import numpy as np
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import Tick
from orthotop.base.vectors import unit
from orthotop.geometry.errors import GeometryError
from orthotop.geometry.isolation import MesherCrashed, MesherTimedOut, isolated
from orthotop.geometry.meshes.mmg import remesh
from orthotop.geometry.meshes.projection import FREE, SNAP, Projections, fitted
from orthotop.geometry.meshes.tagged import TaggedMesh, matches, neighbours_of
from orthotop.geometry.meshes.tetrahedra import boundary_of
from orthotop.geometry.triangles import area_vectors, areas

FINEST, SAG = 0.3, 0.04
"""The shortest edge that a bend asks for, and how far an edge may be from a curved surface, as
shares of the size."""

GRADING = 1.6
CORNER = np.cos(np.radians(50))
VOLUME_GAP = 0.1


def remeshed(
    mesh: TaggedMesh,
    projections: Projections,
    size: float,
    fixed_points: Floats,
    tick: Tick,
    finest: float = FINEST,
) -> TaggedMesh:
    """Return the same body with the same tags, its boundary's points on their surfaces.

    Args:
        fixed_points: Points of the mesh that stay.

    Raises:
        GeometryError: MMG failed, or its mesh is not that body.
        MesherStopped: MMG was killed, or ran out of memory. Another try must not hide that.
    """
    edges, sides = neighbours_of(mesh.skin)
    tags = mesh.skin_tags[sides // 3]
    surfaces = projections.of_tag[tags]
    seams = edges[(tags[:, 0] != tags[:, 1]) & (surfaces != FREE).all(axis=1)]
    ridges = np.vstack([edges[surfaces[:, 0] != surfaces[:, 1]], _inner_ridges(mesh)])
    corners = np.union1d(
        _corners(mesh.points, seams),
        _on_small_circles(mesh.points, seams, projections, finest * size),
    )
    marked = corners, points_at(mesh.points, fixed_points, 0.02 * size)
    options = {"hmax": size, "hmin": finest * size, "hausd": SAG * size, "hgrad": GRADING}
    seconds = int(30 + 2e-3 * (len(mesh.cells) + 20 * mesh.volumes.sum() / size**3))
    old = mesh.points, (mesh.cells, mesh.cell_tags), (mesh.skin, mesh.skin_tags)
    try:
        points, cells, triangles = isolated(
            remesh, *old, ridges, *marked, options, seconds=seconds, tick=tick
        )
    except MesherCrashed:
        raise GeometryError("MMG crashed") from None
    except MesherTimedOut:  # It can loop for ever on one mesh, and do well at another size.
        raise GeometryError(f"MMG was stopped at its time limit of {seconds} s") from None
    new = TaggedMesh(points, *cells, *triangles).only(np.ones(len(cells[0]), dtype=bool), -1)
    _check_faces(new, mesh, projections, FINEST * size)
    _check_likeness(new, mesh)
    return fitted(new, projections)


def points_at(points: Floats, places: Floats, reach: float) -> GlobalIndices:
    """Return the points that lie at any of some places."""
    gaps, nearest = KDTree(points).query(places)
    return np.unique(nearest[gaps <= reach]).astype(np.int64)


def _corners(points: Floats, seams: GlobalIndices) -> GlobalIndices:
    """Return where the seams turn sharply. MMG itself finds where they branch."""
    ends, others = seams.ravel(), seams[:, ::-1].ravel()
    bends = np.zeros_like(points)
    np.add.at(bends, ends, unit(points[others] - points[ends]))
    is_plain = np.bincount(ends, minlength=len(points)) == 2
    return np.flatnonzero(is_plain & (1 - np.sum(bends**2, axis=1) / 2 < CORNER))


def _on_small_circles(
    points: Floats, seams: GlobalIndices, projections: Projections, shortest: float
) -> GlobalIndices:
    """Return the seams' points on round borders that MMG's shortest edge couldn't follow."""
    own = np.unique(seams)
    is_on = np.zeros(len(own), dtype=bool)
    for border in projections.borders:
        if border.radius < shortest:
            is_on |= border.gaps(points[own]) < SNAP * border.radius
    return own[is_on]


def _inner_ridges(mesh: TaggedMesh) -> GlobalIndices:
    """Return the sharp edges of the faces between cells of different tags."""
    ridges = [np.zeros((0, 2), dtype=np.int64)]
    for tag in np.unique(mesh.cell_tags)[1:]:
        hull = boundary_of(mesh.cells[mesh.cell_tags == tag])
        edges, sides = neighbours_of(hull)
        normals = unit(area_vectors(mesh.points[hull]))[sides // 3]
        is_inner = (matches(hull, mesh.skin) < 0)[sides // 3].all(axis=1)
        ridges.append(edges[is_inner & (normals.prod(axis=1).sum(axis=1) < CORNER)])
    return np.unique(np.sort(np.vstack(ridges), axis=1), axis=0)


def _check_faces(
    new: TaggedMesh, old: TaggedMesh, projections: Projections, shortest: float
) -> None:
    """A speck of a face that is smaller than a triangle may go, unless something acts on it."""
    lost = np.setdiff1d(old.skin_tags, new.skin_tags)
    sizes = np.bincount(old.skin_tags, areas(old.points[old.skin]))[lost]
    is_missed = (sizes > shortest**2 / 2) | np.isin(lost, projections.marked)
    if is_missed.any() or not np.isin(new.skin_tags, old.skin_tags).all():
        raise GeometryError("MMG lost a face")


def _check_likeness(new: TaggedMesh, old: TaggedMesh) -> None:
    def holes(mesh: TaggedMesh) -> int:
        return 2 * len(np.unique(mesh.skin)) - len(mesh.skin)

    if new.volumes.min() <= 0 or holes(new) != holes(old):
        raise GeometryError("MMG left a broken mesh")
    if abs(new.volumes.sum() / old.volumes.sum() - 1) > VOLUME_GAP:
        raise GeometryError("MMG changed the shape")
