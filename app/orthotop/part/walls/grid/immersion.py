"""A host's boundary conditions as points on the part, from which the grid takes them.

Nothing here is collective.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.vectors import rigid_modes
from orthotop.domain.boundary import facet_basis
from orthotop.geometry.meshes.tagged import edges_of
from orthotop.geometry.triangles import areas, components
from orthotop.part.conditions.boundary import BoundaryConditions, HostFacets
from orthotop.part.walls.envelope import Envelope

NEIGHBOURS = 12
"""A linked node that is on no linked facet takes its turn from so many linked nodes."""


@dataclass(frozen=True)
class DirichletPoints:
    """Points at which the part's displacement follows the host's.

    Attributes:
        components: Those that are held, shape (points, 3). None where equations hold the nodes.
        nodes: The host's nodes that each point follows, shape (points, any).
    """

    points: Floats
    components: Mask | None
    nodes: GlobalIndices


@dataclass(frozen=True)
class NeumannPoints:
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
        force, moment = (self.resultant - _resultant(points, forces)).reshape(2, 3)
        lack = np.append(force, (moment - np.cross(center, force)) / size)
        modes = rigid_modes((points - center) / size)
        inertia = np.einsum("apx,bpx,p->ab", modes, modes, areas)
        spread = np.tensordot(np.linalg.pinv(inertia, 1e-9) @ lack, modes, 1)
        return np.asarray(forces + areas[:, None] * spread)


def immersed(
    conditions: BoundaryConditions, spacing: float, envelope: Envelope
) -> tuple[list[DirichletPoints], list[NeumannPoints]]:
    """Return points that are at most a spacing in mm apart."""
    sampler = _Sampler(conditions.facets, envelope, spacing)
    held = [*sampler.held(conditions.held), *sampler.linked(conditions.linked, conditions.held)]
    forces = conditions.forces * ~conditions.joined[:, None]
    # Points sum a traction to nodal forces by the midpoint rule, whose error shows in the stress.
    loads = replace(sampler, spacing=spacing / 2).loaded(forces, conditions.loaded_facets)
    return [each for each in held if len(each.points)], list(loads)


@dataclass(frozen=True)
class _Sampler:
    facets: HostFacets
    envelope: Envelope
    spacing: float

    def held(self, held: Mask) -> Iterator[DirichletPoints]:
        """A facet or an edge is held where its nodes are, and any other node by itself."""
        facets, covered = self.facets, self.facets.covered_by(held)
        points, _, rows, _ = self._samples(covered.any(axis=1))
        yield DirichletPoints(points, covered[rows], facets.nodes[rows])
        loose = held & ~facets.nodes_of(covered)
        nodes = np.flatnonzero(loose.any(axis=1))
        yield DirichletPoints(
            self.envelope.inside(facets.points[nodes]), loose[nodes], nodes[:, None]
        )
        edges = edges_of(facets.corners[:, facets.sides].reshape(-1, 2))
        along = held[edges].all(axis=1) & loose[edges].any(axis=1)
        edges, along = edges[along.any(axis=1)], along[along.any(axis=1)]
        ends = facets.points[edges]
        count = int(np.linalg.norm(np.diff(ends, axis=1), axis=2).max(initial=0) / self.spacing) + 2
        points = np.linspace(ends[:, 0], ends[:, 1], count, axis=1).reshape(-1, 3)
        points = self.envelope.space.nearest(points)[2]
        yield DirichletPoints(points, along.repeat(count, axis=0), edges.repeat(count, axis=0))

    def linked(self, linked: Mask, held_components: Mask) -> Iterator[DirichletPoints]:
        facets, held = self.facets, held_components.any(axis=1)
        covered = facets.covered_by(linked | held) & linked[facets.nodes].any(axis=1)
        covered &= facets.covered_by(linked) | ~facets.covered_by(held)
        points, _, rows, _ = self._samples(covered)
        yield DirichletPoints(points, None, facets.nodes[rows])
        if len(loose := facets.points[linked & ~facets.nodes_of(covered)]):
            # The grid's node lies a little off. Following one node alone, it would resist a turn.
            members = np.flatnonzero(linked)
            ranks = list(range(1, min(NEIGHBOURS, len(members)) + 1))
            nearest = members[KDTree(facets.points[members]).query(loose, ranks)[1]]
            yield DirichletPoints(self.envelope.inside(loose), None, nearest)

    def loaded(self, forces: Floats, loaded: Mask) -> Iterator[NeumannPoints]:
        """The forces on loaded facets are a traction, and the others are point loads.

        A corner's force is spread linearly, and any other node's over the points nearest to it.
        So the nodal forces of a uniform traction give just that.
        """
        facets = self.facets
        loaded = loaded & forces.any(axis=1)[facets.nodes].any(axis=1)
        points, sizes, rows, places = self._samples(loaded)
        nodes, weights = facets.nodes[rows], facet_basis(facets.kind.at_order(1), places)[0]
        middles = facet_basis(facets.kind, places)[0][:, weights.shape[1] :]
        is_nearest = middles >= middles.max(axis=1, keepdims=True, initial=0) - 1e-9
        weights = np.hstack([weights, is_nearest / is_nearest.sum(axis=1, keepdims=True).clip(1)])
        weights *= sizes[:, None]
        totals = np.bincount(nodes.ravel(), weights.ravel(), len(forces))
        spread = np.einsum("pk,pkx->px", weights / totals[nodes].clip(1e-300), forces[nodes])
        faces = components(len(forces), *edges_of(facets.nodes[loaded]).T)
        for face in np.unique(faces[nodes[:, 0]]):
            own, members = faces[nodes[:, 0]] == face, faces == face
            whole = _resultant(facets.points[members], forces[members])
            yield NeumannPoints(points[own], sizes[own], spread[own], whole)
        if (loose := forces.any(axis=1) & ~facets.nodes_of(loaded)).any():
            places, own = facets.points[loose], forces[loose]
            yield NeumannPoints(
                self.envelope.inside(places), np.ones(len(own)), own, _resultant(places, own)
            )

    def _samples(self, chosen: Mask) -> tuple[Floats, Floats, GlobalIndices, Floats]:
        """Return points on the true faces, the area of each, its facet, and its place in that."""
        facets = self.facets
        corners, rows, places = facets.subdivided(chosen, self.spacing)
        return self.envelope.space.nearest(corners.mean(axis=1))[2], areas(corners), rows, places


def _resultant(points: Floats, forces: Floats) -> Floats:
    return np.append(forces.sum(axis=0), np.cross(points, forces).sum(axis=0))
