"""The boundary conditions of each load case on a host mesh, as every rank has them whole."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.errors import Warn, silent
from orthotop.base.parallel import all_rows
from orthotop.case.conditions import Load
from orthotop.domain.boundary import facet_basis
from orthotop.domain.selection import select
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.loading import Loading, build_loadings
from orthotop.geometry.cell_kinds import CellKind
from orthotop.part.conditions.carrying import Host

_ROUND_OFF = 1e-9  # of the largest nodal force


@dataclass(frozen=True)
class HostFacets:
    """A mesh's nodes by their global numbers, and those of each boundary facet, corners first."""

    kind: CellKind
    points: Floats
    nodes: GlobalIndices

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

    @property
    def loaded(self) -> Mask:
        """The nodes that have a force, or lie on a loaded facet."""
        return np.asarray(self.forces.any(axis=1) | self.facets.nodes_of(self.loaded_facets))


def apply_conditions(host: Host, warn: Warn) -> list[BoundaryConditions]:
    """Return those of each load case. Collective."""
    nodes, case = host.nodes, host.case
    loadings = build_loadings(nodes, case, warn, is_one_body=host.is_layer)
    facets = HostFacets(
        nodes.domain.displacement_kind,
        all_rows(nodes.points[: nodes.owned], nodes.comm),
        all_rows(nodes.numbers[nodes.of_facets(nodes.domain.surface.indices)], nodes.comm),
    )
    written = [each.loads for each in case.load_cases or ()] or [case.loads or []] * len(loadings)
    return [_gathered(nodes, facets, *pair) for pair in zip(loadings, written, strict=True)]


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
        mass_facets=facets.covered_by(with_mass),
        carrying=with_mass | turning,
        supported=whole(loading.supports.touched(nodes)).any(axis=1),
        coupled=among(numbers[np.isin(joints.rows, joints.rows[is_reference])]),
        linked=linked,
        joined=linked & among(numbers),
    )


def _facets_under(has_force: Mask, facets: HostFacets) -> Mask:
    """Return those with a force at each corner, or in the middle of an edge that ends there."""
    at_corners, width = has_force.copy(), facets.corners.shape[1]
    reference = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])[:width]
    for ends in ((a, b) for a in range(width) for b in range(a)):
        weights = facet_basis(facets.kind, reference[list(ends)].mean(axis=0)[None])[0, 0]
        if weights.max() > 0.99:  # a node lies there
            middles = facets.nodes[:, weights.argmax()]
            at_corners[facets.corners[has_force[middles]][:, ends]] = True
    return np.asarray(at_corners[facets.corners].all(axis=1))


def _pieces(count: int, is_triangle: bool) -> Floats:
    """Return equal triangles in the reference facet, `count` to an edge: shape (any, 3, 2)."""
    halves = np.array([[(0, 0), (1, 0), (0, 1)], [(1, 0), (1, 1), (0, 1)]])
    steps = (np.indices((count, count)).reshape(2, -1).T[:, None, None] + halves).reshape(-1, 3, 2)
    return np.asarray(steps[steps.sum(axis=2).max(axis=1) <= count * (2 - is_triangle)] / count)
