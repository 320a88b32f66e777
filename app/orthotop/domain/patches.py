"""The smooth pieces of some boundary facets, and the planes and cylinders that those stand for."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, LocalIndices, row_labels
from orthotop.base.fitting import fit_cylinder
from orthotop.base.parallel import all_rows
from orthotop.base.vectors import about_axis, unit
from orthotop.domain.faces import polygons
from orthotop.domain.spaces import Nodes
from orthotop.geometry.cad.face import CadFace
from orthotop.geometry.triangles import area_vectors, components, diagonal_of

CREASES = 65, 30
"""Facets part at the first of these angles in degrees, so a hole needs six round it. A piece that
is then neither flat nor round parts again at the second."""

FLAT, ROUND = 1e-4, 0.015
"""How far corners may stray from a plane, as a share of their extent, and from a cylinder, as one
of its radius."""

_EDGES = {3: [[0, 1], [1, 2], [2, 0]], 4: [[0, 1], [1, 3], [3, 2], [2, 0]]}


@dataclass(frozen=True)
class CylinderAxis:
    """A cylinder's axis. `outward` is -1 for a hole and 1 for a shaft."""

    axis: Floats
    center: Floats
    outward: float

    def normals(self, points: Floats) -> Floats:
        return self.outward * unit(about_axis(points, self.center, self.axis)[1])


@dataclass(frozen=True)
class Patch:
    """A smooth piece of the boundary. All but `facets`, this rank's, is the same on every rank.

    Attributes:
        numbers: The global numbers of its nodes.
        normals: Outward at each of those: the plane's or the cylinder's, or else the facets' mean.
    """

    facets: LocalIndices
    numbers: GlobalIndices
    normals: Floats
    is_flat: bool = False
    cylinder: CylinderAxis | None = None


def patches_of(nodes: Nodes, facets: LocalIndices) -> list[Patch]:
    """Return the pieces of the facets that the ranks own. Collective."""
    surface = _Surface(nodes, facets)
    if true := nodes.domain.true_surface:
        own = np.searchsorted(nodes.domain.surface.indices, facets)
        faces, normals = (all_rows(v[own], nodes.comm) for v in (true.faces, true.normals))
        known = nodes.domain.origin.faces
        return [
            surface.steps(np.flatnonzero(faces == n), normals, known[n]) for n in np.unique(faces)
        ]
    return list(surface.pieces(np.arange(len(surface.areas)), CREASES))


class _Surface:
    """All ranks' facets, one rank's after the other's."""

    def __init__(self, nodes: Nodes, facets: LocalIndices) -> None:
        domain, comm = nodes.domain, nodes.comm
        own = nodes.of_facets(facets)
        outlines = polygons(domain)[np.searchsorted(domain.surface.indices, facets)]
        self._facets, self._first = facets, sum(comm.allgather(len(facets))[: comm.rank])
        self._numbers, self._points, self.areas = (
            all_rows(rows, comm)
            for rows in (nodes.numbers[own], nodes.points[own], area_vectors(outlines))
        )
        self._corners = outlines.shape[1]

    def pieces(self, rows: GlobalIndices, creases: tuple[int, ...]) -> Iterator[Patch]:
        normals = unit(self.areas[rows])
        edges = np.sort(self._numbers[rows][:, _EDGES[self._corners]].reshape(-1, 2), axis=1)
        order = np.argsort(labels := row_labels(edges))
        pairs = np.column_stack([order[:-1], order[1:]])[np.diff(labels[order]) == 0]
        pairs //= self._corners
        is_smooth = normals[pairs].prod(axis=1).sum(axis=1) > np.cos(np.radians(creases[0]))
        labels = components(len(rows), *pairs[is_smooth].T)
        stops = np.cumsum(np.bincount(labels))
        for piece in np.split(rows[np.argsort(labels, kind="stable")], stops[:-1]):
            patch = self._patch(piece)
            if patch.is_flat or patch.cylinder or len(creases) == 1:
                yield patch
            else:
                yield from self.pieces(piece, creases[1:])

    def steps(self, rows: GlobalIndices, normals: Floats, face: CadFace) -> Patch:
        """Return a grid's facets on one CAD face, from the true normals of all facets."""
        facets, numbers, points, places = self._members(rows)
        if face.kind == "plane":
            return Patch(facets, numbers, np.tile(normals[rows[0]], (len(numbers), 1)), True)
        if face.axis and face.center:
            cylinder = CylinderAxis(
                np.array(face.axis), np.array(face.center), -1.0 if face.is_hole else 1.0
            )
            return Patch(facets, numbers, cylinder.normals(points), cylinder=cylinder)
        return Patch(facets, numbers, _means(normals[rows], places))

    def _members(
        self, rows: GlobalIndices
    ) -> tuple[LocalIndices, GlobalIndices, Floats, GlobalIndices]:
        """Return this rank's facets, all nodes' numbers and points, and those nodes of each row."""
        own = rows - self._first
        facets = self._facets[own[(own >= 0) & (own < len(self._facets))]]
        numbers, firsts, places = np.unique(self._numbers[rows], True, True)
        points = self._points[rows].reshape(-1, 3)[firsts]
        return facets, numbers, points, places.reshape(len(rows), -1)

    def _patch(self, rows: GlobalIndices) -> Patch:
        (facets, numbers, points, places), areas = self._members(rows), self.areas[rows]
        corners = points[np.unique(places[:, : self._corners])]
        extent = diagonal_of(corners)
        whole = areas.sum(axis=0)
        if (areas @ whole).min() > 0 and np.ptp(corners @ unit(whole)) <= FLAT * extent:
            return Patch(facets, numbers, np.tile(unit(whole), (len(numbers), 1)), is_flat=True)
        if cylinder := _cylinder(corners, self._points[rows].mean(axis=1), areas, extent):
            return Patch(facets, numbers, cylinder.normals(points), cylinder=cylinder)
        return Patch(facets, numbers, _means(areas, places))


def _means(normals: Floats, nodes: GlobalIndices) -> Floats:
    """Return at each node the direction of the sum of its facets' normals."""
    sums = np.zeros((nodes.max() + 1, 3))
    np.add.at(sums, nodes, normals[:, None])
    return unit(sums)


def _cylinder(
    corners: Floats, centers: Floats, areas: Floats, extent: float
) -> CylinderAxis | None:
    normals, middle = unit(areas), corners.mean(axis=0)
    spread, frame = np.linalg.eigh(normals.T @ areas)
    # Any two strips lie on some cylinder.
    if spread[0] > spread[1] / 4 or len(np.unique(normals.round(3) + 0, axis=0)) < 3:
        return None
    axis, center, radius, misfit = fit_cylinder(corners - middle, frame)
    if not misfit <= ROUND * min(radius, extent / 2):
        return None
    radial = about_axis(centers, middle + center, axis)[1]
    return CylinderAxis(axis, middle + center, float(np.sign(np.sum(radial * areas))))
