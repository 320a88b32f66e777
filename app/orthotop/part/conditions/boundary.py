"""The boundary conditions of each load case on a host mesh, as every rank has them whole."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.errors import Warn, silent
from orthotop.base.parallel import all_rows
from orthotop.case.conditions import Load
from orthotop.domain.boundary import facet_basis
from orthotop.domain.selection import select
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.loading import Loading, build_loadings
from orthotop.elasticity.sections import Section
from orthotop.geometry.cell_kinds import CellKind
from orthotop.geometry.meshes.tagged import lengths_of
from orthotop.geometry.triangles import edge_keys
from orthotop.part.conditions.carrying import Host

_CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])  # of the reference facet
_ROUND_OFF = 1e-9  # of the largest nodal force


@dataclass(frozen=True)
class HostFacets:
    """A mesh's nodes by their global numbers, and those of each boundary facet, corners first."""

    kind: CellKind
    points: Floats
    nodes: GlobalIndices

    @classmethod
    def of(cls, nodes: Nodes) -> Self:
        """Collective."""
        own = nodes.numbers[nodes.of_facets(nodes.domain.surface.indices)]
        points = all_rows(nodes.points[: nodes.owned], nodes.comm)
        return cls(nodes.domain.displacement_kind, points, all_rows(own, nodes.comm))

    @property
    def sides(self) -> GlobalIndices:
        """The corners at the ends of each side of a facet."""
        is_triangle = self.kind.shape == "tetrahedron"
        return np.array(
            [(0, 1), (1, 2), (0, 2)] if is_triangle else [(0, 1), (1, 3), (2, 3), (0, 2)]
        )

    @property
    def corners(self) -> GlobalIndices:
        return self.nodes[:, : 3 if self.kind.shape == "tetrahedron" else 4]

    def covered_by(self, marked: Mask) -> Mask:
        """Return the facets whose nodes are all marked, for each column of `marked`."""
        return np.asarray(marked[self.nodes].all(axis=1))

    def nodes_of(self, facets: Mask) -> Mask:
        """Return the nodes of some facets, for each column of `facets`."""
        counts = np.zeros((len(self.points), *facets.shape[1:]))
        np.add.at(counts, self.nodes, facets[:, None])
        return counts > 0

    def rims(self, faces: Mask, step: float = np.inf) -> Floats:
        """Return the outlines of some faces, each a column of facets, as segments of a step."""
        keys, found = edge_keys(self.corners[:, self.sides]), [np.zeros(0, dtype=np.int64)]
        for face in faces.T:
            own, counts = np.unique(keys[face], return_counts=True)
            found.append(own[counts == 1])
        edges, firsts = np.unique(keys, return_index=True)
        rows, sides = np.divmod(firsts[np.isin(edges, np.concatenate(found))], len(self.sides))
        lengths = lengths_of(self.points[self.corners[rows[:, None], self.sides[sides]]])
        counts, segments = np.ceil(lengths / step).clip(4).astype(int), [np.zeros((0, 2, 3))]
        for side, count in np.unique(np.column_stack([sides, counts]), axis=0):
            start, end = _CORNERS[self.sides[side]]
            weights = facet_basis(self.kind, np.linspace(start, end, count + 1))[0]
            points = weights @ self.points[self.nodes[rows[(sides == side) & (counts == count)]]]
            segments.append(np.stack([points[:, :-1], points[:, 1:]], axis=2).reshape(-1, 2, 3))
        return np.vstack(segments)

    def subdivided(
        self, chosen: Mask, size: float = np.inf
    ) -> tuple[Floats, GlobalIndices, Floats]:
        """Cut some facets into equal triangles of at most a size in mm, and into four at least.

        Returns:
            Their corners in mm, shape (triangles, 3, 3); the facet of each; and where its middle is
            in the reference facet.
        """
        which, is_triangle = np.flatnonzero(chosen), self.corners.shape[1] == 3
        points = self.points[self.nodes[which]]
        sides = points[:, [1, 2, 2 if is_triangle else 3]] - points[:, [0, 0, 1]]
        counts = (
            np.ceil(np.linalg.norm(sides, axis=2).max(axis=1) / size - 1e-6).clip(2).astype(int)
        )
        corners, rows, places = [np.zeros((0, 3, 3))], [which[:0]], [np.zeros((0, 2))]
        for count in np.unique(counts):
            pieces, own = _pieces(count, is_triangle), counts == count
            weights = facet_basis(self.kind, pieces.reshape(-1, 2))[0]
            corners.append((weights @ points[own]).reshape(-1, 3, 3))
            rows.append(which[own].repeat(len(pieces)))
            places.append(np.tile(pieces.mean(axis=1), (own.sum(), 1)))
        return np.vstack(corners), np.concatenate(rows), np.vstack(places)


@dataclass(frozen=True)
class BoundaryConditions:
    """One load case. But for those of facets, the arrays have a row for each node of the host.

    Attributes:
        loading: As the host's own ranks have it.
        held: The Dirichlet conditions: which components are prescribed.
        values: A displacement in mm that meets the supports and the joints.
        forces: The Neumann conditions, as nodal forces in N.
        loaded_facets: Those on which the forces stand for a traction.
        mass_facets: Those that carry point masses, whose rows in `loading.masses` are tractions.
        carrying: The nodes of those masses, and of pivots and links. A part must have them all.
        supported: The nodes that a support has a hold on, even through a joint.
        coupled: The nodes that are joined to a reference node.
        linked: The nodes whose displacements a multi-point constraint relates.
        joined: Those of them that are in a joint, and not just on a support that slides.
        in_bulk: The nodes of whole cells that are held, loaded or joined.
    """

    loading: Loading
    facets: HostFacets
    held: Mask
    values: Floats
    forces: Floats
    loaded_facets: Mask
    mass_facets: Mask
    carrying: Mask
    supported: Mask
    coupled: Mask
    linked: Mask
    joined: Mask
    in_bulk: Mask

    @property
    def loaded(self) -> Mask:
        """The nodes that have a force, or lie on a loaded facet."""
        return np.asarray(self.forces.any(axis=1) | self.facets.nodes_of(self.loaded_facets))

    @property
    def faces(self) -> Mask:
        """A column of facets for each way in which some are held, joined or loaded."""
        nodes = np.column_stack([self.held, self.supported, self.coupled, self.joined])
        loaded = self.loaded_facets & self.facets.covered_by(~self._has_point_load)
        return np.column_stack([self.facets.covered_by(nodes), loaded])

    @property
    def single_nodes(self) -> Mask:
        """Those that are held, joined or loaded, but not as part of a face or of whole cells."""
        acting = self.supported | self.coupled | self.joined | self.forces.any(axis=1)
        return np.asarray(acting & ~self.facets.nodes_of(self.faces.any(axis=1)) & ~self.in_bulk)

    @property
    def _has_point_load(self) -> Mask:
        """On quadratic facets, a traction has forces between the corners."""
        has_force, facets = self.forces.any(axis=1), self.facets
        middles = has_force[facets.nodes[:, facets.corners.shape[1] :]]
        is_spread = middles.any(axis=1) | (facets.kind.degree == 1)
        return np.asarray(has_force & ~facets.nodes_of(is_spread))


def apply_conditions(host: Host, warn: Warn) -> list[BoundaryConditions]:
    """Return those of each load case. Collective."""
    nodes, case = host.nodes, host.case
    loadings = build_loadings(nodes, case, warn, is_one_body=host.is_layer)
    facets = HostFacets.of(nodes)
    written = [each.loads for each in case.load_cases or ()] or [case.loads or []] * len(loadings)
    return [_gathered(nodes, facets, *pair) for pair in zip(loadings, written, strict=True)]


def material_edges(nodes: Nodes, sections: Sequence[Section]) -> Floats:
    """Return where other materials end on a mesh's surface, as segments in mm. Collective."""
    if not sections:
        return np.zeros((0, 2, 3))
    outer = nodes.domain.facet_sides(nodes.domain.surface.indices)[0]
    faces = np.column_stack([each.cells[outer] for each in sections])
    return HostFacets.of(nodes).rims(all_rows(faces, nodes.comm))


def _gathered(
    nodes: Nodes, facets: HostFacets, loading: Loading, loads: Sequence[Load]
) -> BoundaryConditions:
    def whole(nodal: np.ndarray) -> np.ndarray:
        return all_rows(nodal[: nodes.owned], nodes.comm)

    def among(numbers: GlobalIndices | tuple[()]) -> Mask:
        return np.isin(np.arange(nodes.count), numbers)

    domain, links, joints = nodes.domain, loading.constraints.mpc, loading.supports.joints
    forces = whole(loading.forces)
    forces[np.abs(forces) <= _ROUND_OFF * np.abs(forces).max()] = 0
    named = np.zeros(len(domain.surface.indices), dtype=bool)
    for load in (load for load in loads if load.surface is not None):
        named |= select(domain, load, (), silent).coverage(domain).shares > 0
    loaded = all_rows(named, nodes.comm)
    loaded |= _facets_under(forces.any(axis=1) & ~facets.nodes_of(loaded), facets)
    numbers, components = np.divmod(joints.unknowns, 6)
    is_reference = (numbers >= nodes.count) | (components > 2)
    supported, acting = loading.supports.touched(nodes).any(axis=1), among(numbers)[nodes.numbers]
    acting |= supported | loading.forces.any(axis=1)
    cells = nodes.space.dofmap.list
    unmarked = np.zeros(len(nodes.points), dtype=bool)
    with_mass = whole(loading.masses.carrying if loading.masses else unmarked)
    turning = whole(
        np.any([unmarked, *(m.region for m in loading.supports.means.values())], axis=0)
    )
    linked = among(links.members.numbers) | turning if links else among(())
    return BoundaryConditions(
        loading,
        facets,
        held=whole(loading.constraints.held),
        values=whole(loading.prescribed + loading.rigid),
        forces=forces,
        loaded_facets=loaded,
        supported=whole(supported),
        mass_facets=facets.covered_by(with_mass),
        carrying=with_mass | turning,
        coupled=among(numbers[np.isin(joints.rows, joints.rows[is_reference])]),
        linked=linked,
        joined=linked & among(numbers),
        in_bulk=whole(nodes.marked(cells[acting[cells].all(axis=1)])),
    )


def _facets_under(has_force: Mask, facets: HostFacets) -> Mask:
    """Return those with a force at each corner, or in the middle of an edge that ends there."""
    at_corners = has_force.copy()
    for ends in facets.sides:
        weights = facet_basis(facets.kind, _CORNERS[ends].mean(axis=0)[None])[0, 0]
        if weights.max() > 0.99:  # a node lies there
            middles = facets.nodes[:, weights.argmax()]
            at_corners[facets.corners[has_force[middles]][:, ends]] = True
    return np.asarray(at_corners[facets.corners].all(axis=1))


def _pieces(count: int, is_triangle: bool) -> Floats:
    """Return equal triangles in the reference facet, `count` to an edge: shape (any, 3, 2)."""
    halves = np.array([[(0, 0), (1, 0), (0, 1)], [(1, 0), (1, 1), (0, 1)]])
    steps = (np.indices((count, count)).reshape(2, -1).T[:, None, None] + halves).reshape(-1, 3, 2)
    return np.asarray(steps[steps.sum(axis=2).max(axis=1) <= count * (2 - is_triangle)] / count)
