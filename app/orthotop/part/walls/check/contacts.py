"""Where a load case acts on the true part, as points. Nothing here is collective."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.vectors import rigid_modes
from orthotop.case.conditions import Load
from orthotop.geometry.meshes.tagged import edges_of
from orthotop.geometry.triangles import components
from orthotop.part.walls.conditions import Conditions, Face, Facets
from orthotop.part.walls.patches import Patch, patch_of
from orthotop.part.walls.stock import Stock, onto_part

NEIGHBOURS = 12
"""A linked node that is on no linked facet takes its turn from so many linked nodes."""


@dataclass(frozen=True)
class Hold:
    """Points at which the part is held, or tied to the design's nodes.

    Attributes:
        components: Those that are held, shape (points, 3). None where equations hold the nodes.
        nodes: The design's nodes that each point follows, shape (points, any). Or else,
        values: The displacement in mm.
    """

    points: Floats
    components: Mask | None
    nodes: GlobalIndices | None = None
    values: Floats | None = None


@dataclass(frozen=True)
class Push:
    """Forces in N at points, and their resultant force and moment about the origin.

    Whatever the forces lack of that is spread over the points by their `areas`.
    """

    points: Floats
    areas: Floats
    forces: Floats
    resultant: Floats

    def on(self, chosen: Mask) -> Floats:
        """Return the forces on some of the points, with the whole resultant."""
        points, areas, forces = self.points[chosen], self.areas[chosen], self.forces[chosen]
        center = areas @ points / areas.sum()
        size = float(np.abs(points - center).max()) or 1.0
        force, moment = (self.resultant - resultant_of(points, forces)).reshape(2, 3)
        lack = np.append(force, (moment - np.cross(center, force)) / size)
        modes = rigid_modes((points - center) / size)
        inertia = np.einsum("apx,bpx,p->ab", modes, modes, areas)
        spread = np.tensordot(np.linalg.pinv(inertia, 1e-9) @ lack, modes, 1)
        return np.asarray(forces + areas[:, None] * spread)


@dataclass(frozen=True)
class Contacts:
    holds: list[Hold]
    pushes: list[Push]


def resultant_of(points: Floats, forces: Floats) -> Floats:
    return np.append(forces.sum(axis=0), np.cross(points, forces).sum(axis=0))


def contacts_of(conditions: Conditions, facets: Facets, stock: Stock, size: float) -> Contacts:
    """Return points that are at most a size in mm apart."""
    finder = _Finder(facets, stock, size)
    holds = [*finder.held_by_nodes(conditions.held)]
    for face, support in conditions.supports:
        assert support.displacement is not None
        given, points = support.displacement.components(), finder.patch(face).centers
        held = np.tile([axis in given for axis in range(3)], (len(points), 1))
        holds.append(Hold(points, held, values=np.array([given.get(n, 0.0) for n in range(3)])))
    holds += finder.linked(conditions.linked, conditions.held.any(axis=1))
    pushes = [_evenly(finder.patch(face), load) for face, load in conditions.loads]
    pushes += finder.pushed(conditions.forces, conditions.pushed)
    return Contacts([hold for hold in holds if len(hold.points)], pushes)


def _evenly(patch: Patch, load: Load) -> Push:
    points, areas = patch.centers, patch.areas
    forces = -(load.pressure or 0) * areas[:, None] * patch.normals
    force, moment = (np.array(each or (0.0, 0.0, 0.0)) for each in (load.force, load.moment))
    moment += np.cross(load.at or areas @ points / areas.sum(), force)
    return Push(points, areas, forces, resultant_of(points, forces) + np.append(force, moment))


@dataclass(frozen=True)
class _Finder:
    facets: Facets
    stock: Stock
    size: float

    def patch(self, face: Face) -> Patch:
        return patch_of(face, self.facets, self.stock.space, self.size)

    def held_by_nodes(self, held: Mask) -> Iterator[Hold]:
        """A facet or an edge is held where its corners are, and any other node by itself."""
        facets = self.facets
        covered = facets.covered_by(held)
        patch = self.patch(Face(covered.any(axis=1)))
        yield Hold(patch.centers, covered[patch.facets], facets.nodes[patch.facets])
        loose = held & ~facets.touching(covered)
        nodes = np.flatnonzero(loose.any(axis=1))
        yield Hold(onto_part(facets.points[nodes], self.stock.bounds), loose[nodes], nodes[:, None])
        is_triangle = facets.corners.shape[1] == 3
        sides = ((0, 1), (1, 2), (0, 2)) if is_triangle else ((0, 1), (1, 3), (2, 3), (0, 2))
        edges = edges_of(facets.corners[:, sides].reshape(-1, 2))
        along = held[edges].all(axis=1) & loose[edges].any(axis=1)
        edges, along = edges[along.any(axis=1)], along[along.any(axis=1)]
        ends = facets.points[edges]
        count = int(np.linalg.norm(np.diff(ends, axis=1), axis=2).max(initial=0) / self.size) + 2
        points = np.linspace(ends[:, 0], ends[:, 1], count, axis=1).reshape(-1, 3)
        points = self.stock.space.nearest(points)[2]
        yield Hold(points, along.repeat(count, axis=0), edges.repeat(count, axis=0))

    def linked(self, linked: Mask, held: Mask) -> Iterator[Hold]:
        facets = self.facets
        covered = facets.covered_by(linked | held) & linked[facets.nodes].any(axis=1)
        covered &= facets.covered_by(linked) | ~facets.covered_by(held)
        patch = self.patch(Face(covered))
        yield Hold(patch.centers, None, facets.nodes[patch.facets])
        if len(loose := facets.points[linked & ~facets.touching(covered)]):
            # The grid's node lies a little off. Following one node alone, it would resist a turn.
            members = np.flatnonzero(linked)
            ranks = list(range(1, min(NEIGHBOURS, len(members)) + 1))
            nearest = members[KDTree(facets.points[members]).query(loose, ranks)[1]]
            yield Hold(onto_part(loose, self.stock.bounds), None, nearest)

    def pushed(self, forces: Floats, pushed: Mask) -> Iterator[Push]:
        """Forces on all corners of some facets are a traction, and the others are point loads."""
        facets = self.facets
        patch = self.patch(Face(facets.covered_by(pushed)))
        corners, shares = facets.corners[patch.facets], patch.weights * patch.areas[:, None]
        areas = np.bincount(corners.ravel(), shares.ravel(), len(forces))
        spread = np.einsum("pk,pkx->px", shares / areas[corners], forces[corners])
        faces = components(len(forces), *edges_of(corners).T)
        for face in np.unique(faces[corners[:, 0]]):
            own, nodes = faces[corners[:, 0]] == face, faces == face
            whole = resultant_of(facets.points[nodes], forces[nodes])
            yield Push(patch.centers[own], patch.areas[own], spread[own], whole)
        if (loose := pushed & (areas == 0)).any():
            points, own = facets.points[loose], forces[loose]
            places = onto_part(points, self.stock.bounds)
            yield Push(places, np.ones(len(own)), own, resultant_of(points, own))
