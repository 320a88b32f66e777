"""The geometry of a mesh's boundary facets, and quadrature on them or on pieces of them."""

from dataclasses import dataclass
from functools import cached_property

import basix
import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.domain.domain import Domain
from orthotop.domain.elements import scalar_element
from orthotop.geometry.cell_kinds import CellKind
from orthotop.geometry.clipping import Facets, Pieces

TANGENT_REACH = 1.5
"""In cubes: how far from a grid's facet the tangent plane stands for a curved face."""


@dataclass(frozen=True)
class Quadrature:
    """Points on the boundary. Each array has a row for each.

    Attributes:
        rows: Its facet, as a row of `Domain.surface`.
        places: Its reference coordinates on that facet.
        points: In mm.
        area_vectors: The facet's outward normal times the point's weight, in mm².
        areas: What the point stands for on the true surface. A grid's steps have more.
    """

    rows: GlobalIndices
    places: Floats
    points: Floats
    area_vectors: Floats
    areas: Floats


def facet_basis(kind: CellKind, places: Floats, derivatives: int = 0) -> Floats:
    """Return a facet's shape functions, and then their derivatives, shape (1 or 3, places, nodes).

    All of a cell's facets order their nodes alike, so the one at z = 0 stands for them.
    """
    element = scalar_element(kind).basix_element
    nodes = element.entity_closure_dofs[2][3 if kind.shape == "tetrahedron" else 0]
    if not len(places):
        return np.zeros((1 + 2 * derivatives, 0, len(nodes)))
    points = np.column_stack([places, np.zeros(len(places))])
    return np.asarray(element.tabulate(derivatives, points)[:3, :, nodes, 0])


class Boundary:
    """This rank's boundary facets, in the order of `Domain.surface`. Making it is collective."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self._true = domain, domain.true_surface
        self._width = width = domain.surface.corners.shape[1]
        cells, sides = domain.facet_sides(domain.surface.indices)
        closures = np.array(scalar_element(domain.kind).basix_element.entity_closure_dofs[2])
        geometry, vertices = domain.mesh.geometry, domain.cell_vertices[cells]
        nodes = geometry.dofmaps[0][cells[:, None], closures[sides]]
        self._nodes = geometry.x[nodes]
        self._vertices = np.take_along_axis(vertices, closures[sides, :width], axis=1)
        outward = domain.surface.points - domain.nodes.points[vertices].mean(axis=1)
        edges = self._nodes[:, 1:3] - self._nodes[:, :1]
        self._senses = np.sign(np.sum(np.cross(edges[:, 0], edges[:, 1]) * outward, axis=1))

    @cached_property
    def facets(self) -> Facets:
        """The facets as shapes see them. A grid's are moved onto the faces that they stand for."""
        domain, centers = self._domain, self._domain.surface.points[:, None]
        nodes = self._nodes
        if self._true:
            centers, nodes = np.hstack([centers, self._true.feet[:, None]]), self._on_true_faces

        def positions(rows: GlobalIndices, places: Floats) -> Floats:
            basis = facet_basis(domain.kind, places.reshape(-1, 2))[0]
            return np.asarray(basis.reshape(*places.shape[:2], nodes.shape[1]) @ nodes[rows])

        return Facets(domain.vertex_numbers[self._vertices], centers, positions, domain.tolerance)

    def quadrature(self, whole: GlobalIndices, pieces: Pieces | None = None) -> Quadrature:
        """Return a rule on some whole facets, by their rows, and on pieces of others."""
        domain = self._domain
        degree = 2 * (domain.displacement_kind.degree + domain.kind.degree)
        shape = basix.CellType.triangle if self._width == 3 else basix.CellType.quadrilateral
        places, weights = map(np.asarray, basix.make_quadrature(shape, degree))
        rows = whole.repeat(len(weights))
        places, weights = np.tile(places, (len(whole), 1)), np.tile(weights, len(whole))
        if pieces is not None:
            own, shares = basix.make_quadrature(basix.CellType.triangle, degree)
            on_pieces = np.column_stack([1 - np.sum(own, axis=1), own]) @ pieces.corners
            rows = np.append(rows, pieces.rows.repeat(len(shares)))
            places = np.vstack([places, on_pieces.reshape(-1, 2)])
            weights = np.append(weights, 2 * np.outer(pieces.reference_areas, shares))
        basis = facet_basis(domain.kind, places, derivatives=1)
        points, *tangents = np.einsum("dpn,pnx->dpx", basis, self._nodes[rows])
        if self._true and pieces is not None:
            moved = np.einsum("dpn,pnx->dpx", basis[1:], self._on_true_faces[rows])
            tangents = list(np.where(self._is_aligned[rows, None], moved, tangents))
        vectors = np.cross(*tangents) * (weights * self._senses[rows])[:, None]
        areas = np.linalg.norm(vectors, axis=1) * (self._true.shares[rows] if self._true else 1)
        return Quadrature(rows, places, points, vectors, areas)

    @cached_property
    def _on_true_faces(self) -> Floats:
        """Move each facet of a grid along its own normal, into the tangent plane at its foot.

        The facets of each direction then tile a flat face exactly, however it is tilted. On a face
        that follows the grid, the corners also move onto its outline, such as the mouth of a bore.
        """
        true = self._true
        assert true is not None
        arms = self._nodes - self._domain.surface.points[:, None]
        axes = np.eye(3)[np.ptp(arms, axis=1).argmin(axis=1)]
        cosines = np.sum(true.normals * axes, axis=1, keepdims=True)
        cosines[np.abs(cosines) < 1e-6] = 1e-6
        shifts = -np.einsum("fnx,fx->fn", arms, true.normals) / cosines
        reach = TANGENT_REACH * np.ptp(arms, axis=1).max(axis=1)
        scales = np.where(self._is_flat, 1, reach / np.maximum(np.abs(shifts).max(axis=1), reach))
        moves = (shifts * scales[:, None])[:, :, None] * axes[:, None]
        corners = true.feet[:, None] + arms * scales[:, None, None] + moves
        is_sideways = self._is_aligned[:, None] & (axes == 0)
        return np.where(is_sideways[:, None], true.places[self._vertices], corners)

    @cached_property
    def _is_flat(self) -> Mask:
        assert self._true is not None
        flat = [n for n, face in self._domain.origin.faces.items() if face.kind == "plane"]
        return np.isin(self._true.faces, flat)

    @cached_property
    def _is_aligned(self) -> Mask:
        assert self._true is not None
        return np.asarray(self._is_flat & (self._true.shares > 1 - 1e-9))
