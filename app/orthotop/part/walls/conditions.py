"""A design's supports, loads and joints, gathered so that every rank has them whole.

What a case puts on a face is kept as it is written, to be laid on the part afresh. All else, such
as a deck's loads, is known by its values at the design's nodes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.errors import silent
from orthotop.base.parallel import all_rows
from orthotop.case.conditions import Load, Placed, Support
from orthotop.case.regions import Region, leaves_of, names_of
from orthotop.domain.coverage import area_of
from orthotop.domain.domain import Domain
from orthotop.domain.groups import in_group
from orthotop.domain.selection import select
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.loading import Loading
from orthotop.elasticity.loads import nodal_forces
from orthotop.elasticity.supports import constrain
from orthotop.optimization.problem import Problem

_ROUND_OFF = 1e-9  # of the largest nodal force


@dataclass(frozen=True)
class Face:
    """Some boundary facets of the design, and the shapes that select them afresh, if any.

    Attributes:
        groups: The facets of each group in the region.
        area: What the shapes cover in the design, in mm².
    """

    facets: Mask
    region: Region | None = None
    groups: Mapping[str, Mask] = field(default_factory=dict)
    area: float = 0.0


@dataclass(frozen=True)
class Facets:
    """The design's nodes by their numbers, and those of each boundary facet, the corners first."""

    points: Floats
    nodes: GlobalIndices
    corners: GlobalIndices

    def covered_by(self, marks: Mask) -> Mask:
        """Return the facets whose corners are all marked, for each column of `marks`."""
        return np.asarray(marks[self.corners].all(axis=1))

    def touching(self, facets: Mask) -> Mask:
        """Return the nodes of some facets, for each column of `facets`."""
        counts = np.zeros((len(self.points), *facets.shape[1:]))
        np.add.at(counts, self.nodes, facets[:, None])
        return counts > 0


@dataclass(frozen=True)
class Conditions:
    """One load case. The arrays have a row for each node of the design.

    Attributes:
        supports, loads: Those that are laid on the part afresh.
        loaded: Every face that the case loads.
        held: What else is held, at the vertices.
        values: A displacement in mm that meets the supports and the joints.
        forces: What else acts, in N: at the vertices, and at the nodes of a joint.
        linked: The nodes whose displacements an equation relates.
        joined: Those of them that are in a joint, and not just on a support that slides.
    """

    loading: Loading
    supports: Sequence[tuple[Face, Support]]
    loads: Sequence[tuple[Face, Load]]
    loaded: Sequence[Face]
    held: Mask
    values: Floats
    forces: Floats
    linked: Mask
    joined: Mask

    @property
    def pushed(self) -> Mask:
        """The vertices with a force that no joint takes."""
        return np.asarray(self.forces.any(axis=1) & ~self.joined)


def facets_of(nodes: Nodes) -> Facets:
    """Collective."""
    domain, dofmap = nodes.domain, nodes.space.dofmap
    closures = [dofmap.dof_layout.entity_closure_dofs(2, n) for n in range(domain.kind.facets)]
    cells, sides = domain.facet_sides(domain.surface.indices)
    own = np.take_along_axis(dofmap.list[cells], np.array(closures)[sides], axis=1)
    numbers = all_rows(nodes.numbers[own], nodes.comm)
    points = all_rows(nodes.points[: nodes.owned], nodes.comm)
    return Facets(points, numbers, numbers[:, : domain.surface.corners.shape[1]])


def face_of(domain: Domain, placed: Placed) -> Face:
    """Collective."""
    selection, leaves = select(domain, placed, (), silent), list(leaves_of(placed.region))
    coverage = selection.exact or selection.coverage(domain)
    facets = all_rows(coverage.shares > 0, domain.comm)
    if all(leaf.group for leaf in leaves):
        return Face(facets)
    groups = {
        name: all_rows(in_group(domain, "surface", name, (), silent), domain.comm)
        for leaf in leaves
        for name in names_of(leaf)
    }
    return Face(facets, placed.region, groups, area_of(domain, coverage))


def conditions_of(problem: Problem) -> list[Conditions]:
    """Return those of each load case. Collective."""
    case, loadings = problem.case, problem.model.loadings
    written = [(each.supports or case.supports, each.loads) for each in case.load_cases or ()]
    written = written or [(case.supports, case.loads or [])] * len(loadings)
    return [
        _conditions(problem.model.nodes, loading, supports or (), loads)
        for loading, (supports, loads) in zip(loadings, written, strict=True)
    ]


def _conditions(
    nodes: Nodes, loading: Loading, supports: Sequence[Support], loads: Sequence[Load]
) -> Conditions:
    domain, links = nodes.domain, loading.constraints.links

    def whole(nodal: np.ndarray) -> np.ndarray:
        return all_rows(nodal[: nodes.owned], nodes.comm)

    fresh = [each for each in supports if each.kind == "surface" and not each.slide]
    others = [each for each in supports if each not in fresh]
    theirs, rest = (constrain(nodes, some, silent).held for some in (fresh, others))
    is_vertex = np.isin(np.arange(len(nodes.points)), nodes.of_vertex)
    held = loading.constraints.held & (rest | ~theirs) & is_vertex[:, None]

    on_faces = [(face_of(domain, each), each) for each in loads if each.surface is not None]
    even = [(face, load) for face, load in on_faces if load.spread in (None, "uniform")]
    forces = loading.forces - sum(nodal_forces(nodes, load, (), silent) for _, load in even)
    linked = np.isin(np.arange(nodes.count), links.members.numbers if links else ())
    joined = linked & np.isin(np.arange(nodes.count), loading.supports.joints.unknowns // 6)
    stays = joined[nodes.numbers, None]
    forces = whole(forces * stays + _at_vertices(nodes, forces * ~stays))
    forces[np.abs(forces) <= _ROUND_OFF * np.abs(whole(loading.forces)).max()] = 0
    return Conditions(
        loading,
        [(face_of(domain, each), each) for each in fresh],
        even,
        [face for face, _ in on_faces],
        whole(held),
        whole(loading.prescribed + loading.rigid),
        forces,
        linked,
        joined,
    )


def _at_vertices(nodes: Nodes, forces: Floats) -> Floats:
    """Pass the force of each node that order 2 adds to the vertices that it lies between."""
    left = forces * (np.arange(len(forces)) < nodes.owned)[:, None]
    for corners, middles in nodes.between_vertices():
        middles, firsts = np.unique(middles, return_index=True)
        np.add.at(left, corners[firsts], left[middles, None] / corners.shape[1])
        left[middles] = 0
    return nodes.summed(left)
