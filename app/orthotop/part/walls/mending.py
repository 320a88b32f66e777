"""What cutting walls to the design space leaves to mend: feather edges, and pieces apart."""

import numpy as np
from manifold3d import Manifold
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.vectors import unit
from orthotop.geometry.booleans import around, surface_of
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import area_vectors, split_up

GRAZING = np.cos(np.radians(40))
"""A wall that meets a face of the design space at a flatter angle would taper to a blade."""

_ON_A_FACE = 2e-3  # mm
_SPECK = 1e-3
_NEIGHBOURS = 0.75  # of the pitch: octants that share a face or an edge


def on_faces(surface: Surface, bounds: SurfaceTree, size: float) -> Floats:
    """Return what of a surface lies in the design space's faces, as triangles of about a size."""
    corners = surface.points[surface.triangles]
    corners = split_up(corners[bounds.nearest(corners.mean(axis=1))[0] < _ON_A_FACE], size)
    return np.asarray(corners[np.linalg.norm(area_vectors(corners), axis=1) > _SPECK * size**2])


def backing(body: Manifold, bounds: SurfaceTree, required: Manifold, thinnest: float) -> Manifold:
    """Return a layer under the faces of the design space, wherever they leave a wall too thin.

    The rounded rims of what is `required` stay as they are.
    """
    surface = surface_of(body)
    corners = on_faces(surface, bounds, 2 * thinnest)
    places, inwards = corners.mean(axis=1), -unit(area_vectors(corners))
    tree = SurfaceTree(surface)
    depths, behind = tree.hits(places + _ON_A_FACE * inwards, inwards, thinnest)
    is_thin = (depths < 0.97 * thinnest) & (np.sum(tree.normals[behind] * inwards, 1) > GRAZING)
    far_side = places[is_thin] + (depths[is_thin, None] + _ON_A_FACE) * inwards[is_thin]
    is_thin[is_thin] = bounds.nearest(far_side)[0] > _ON_A_FACE  # or the design space is that thin
    if is_thin.any() and not required.is_empty():
        is_thin[is_thin] = ~SurfaceTree(surface_of(required)).contains(places[is_thin])
    thin = corners[is_thin]
    return around(SurfaceTree.of_triangles(thin), thinnest, thinnest) if len(thin) else Manifold()


def pieces_to_keep(
    body: Manifold, required: Manifold, single_nodes: Floats, speck: float
) -> list[Manifold]:
    """Return the largest piece, and then the others that hold something that the part needs.

    A piece of less than the volume `speck` is never one of those.
    """
    main, *others = sorted(body.decompose(), key=lambda piece: -piece.volume())

    def is_needed(piece: Manifold) -> bool:
        lower, upper = np.reshape(piece.bounding_box(), (2, 3))
        near = single_nodes[
            np.all(
                (single_nodes > lower - _ON_A_FACE) & (single_nodes < upper + _ON_A_FACE), axis=1
            )
        ]
        if len(near):
            tree = SurfaceTree(surface_of(piece))
            if np.any(tree.contains(near) | (tree.nearest(near)[0] < _ON_A_FACE)):
                return True
        return bool((piece ^ required).volume() > speck)

    return [main, *(piece for piece in others if piece.volume() > speck and is_needed(piece))]


def bridges_between(pieces: list[Manifold], places: Floats, pitch: float) -> GlobalIndices:
    """Return the octants on the shortest way from each piece to the first, by their `places`."""
    tree = KDTree(places)
    graph = sparse.csr_array(tree.sparse_distance_matrix(tree, _NEIGHBOURS * pitch))
    main, *others = (np.unique(tree.query(surface_of(piece).points)[1]) for piece in pieces)
    distances, before, _ = dijkstra(graph, indices=main, min_only=True, return_predecessors=True)
    found = []
    for own in others:
        octant = own[distances[own].argmin()]
        while octant >= 0 and np.isfinite(distances[octant]):
            found.append(octant)
            octant = before[octant]
    return np.array(found, dtype=np.int64)
