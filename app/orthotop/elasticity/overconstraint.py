"""Where supports and rigid regions do what real ones can't, judged by the solved nodal forces.

A face that is held in one direction is also kept from turning. A bore that is held, or rigid, is
bonded to its pin, which then pulls on the wall behind it. Everything is collective.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.parallel import total
from orthotop.base.vectors import about_axis, norms, rigid_modes, unit
from orthotop.domain.node_set import NodeSet
from orthotop.domain.patches import Patch, patches_of
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.constraints import Constraints
from orthotop.elasticity.equation_matrix import EquationMatrix
from orthotop.elasticity.equations import joined
from orthotop.elasticity.supports import Supports

COAXIAL = 0.02
"""Bores share a pin if their axes are this near, in rad and as a share of the radius."""

BOLTS = 3
"""So many held bores on different axes, or so many rigid ones, are a pattern of bolts."""


@dataclass(frozen=True)
class Bore:
    """All that one pin is bonded to.

    Attributes:
        normals: Out of the part, at each of `members`.
        center, radius: In mm.
    """

    members: NodeSet
    normals: Floats
    axis: Floats
    center: Floats
    radius: float

    def pull(self, forces: Floats) -> float:
        """Return the force in N that passes through the half which a real pin would leave.

        It is 0 where these nodal forces act more along the axis than across it, as a bolt's do.
        """
        own = self.members.whole(forces)
        along = float(own.sum(axis=0) @ self.axis)
        across = own.sum(axis=0) - along * self.axis
        if np.linalg.norm(across) <= abs(along):
            return 0.0
        # A node between the halves counts half for each.
        behind = (1 + np.sign((self.normals @ unit(across)).round(6))) / 2
        return float(behind @ own @ unit(across))


def bonded_bores(nodes: Nodes, supports: Supports, constraints: Constraints) -> list[Bore]:
    """Return those that are held, slide or are rigid, without patterns of bolts."""
    is_held = supports.touched(nodes).any(axis=1)
    for mean in supports.means.values():
        is_held &= ~mean.region | constraints.held.any(axis=1)
    is_rigid = np.zeros_like(is_held)
    if mpc := constraints.mpc:
        joints = EquationMatrix(nodes, supports.joints).members
        follows = mpc.members.nodal(mpc.is_dependent).any(axis=1)
        # A few nodes of a rigid region lead the others; under a distributing coupling all do.
        cells = nodes.of_facets(nodes.domain.surface.indices)
        is_rigid = nodes.marked(cells[follows[cells].mean(axis=1) > 0.5])
        is_rigid &= np.isin(nodes.numbers, joints.numbers) & ~is_held
    groups = (_bores(nodes, is_held), _bores(nodes, is_rigid))
    return [bore for group in groups if len(group) < BOLTS for bore in group]


def _bores(nodes: Nodes, among: Mask) -> list[Bore]:
    facets = nodes.domain.surface.indices
    facets = facets[among[nodes.of_facets(facets)].all(axis=1)]
    if not nodes.comm.allreduce(len(facets)):
        return []
    pins: list[tuple[Bore, list[Patch]]] = []
    for patch in patches_of(nodes, facets):
        if patch.cylinder and patch.cylinder.outward < 0:
            own = _bore(nodes, [patch])
            if same := next((each for first, each in pins if _are_coaxial(first, own)), None):
                same.append(patch)
            else:
                pins.append((own, [patch]))
    return [_bore(nodes, patches) for _, patches in pins]


def _bore(nodes: Nodes, patches: Sequence[Patch]) -> Bore:
    cylinder, members = patches[0].cylinder, NodeSet(nodes, np.hstack([p.numbers for p in patches]))
    assert cylinder
    points, axis = members.whole(nodes.points), unit(cylinder.axis)
    along, radial = about_axis(points, cylinder.center, axis)
    center = cylinder.center + (along.min() + along.max()) / 2 * axis
    return Bore(members, -unit(radial), axis, center, float(np.median(norms(radial))))


def _are_coaxial(first: Bore, second: Bore) -> bool:
    offset = about_axis(second.center[None], first.center, first.axis)[1]
    reach = first.radius + float(np.linalg.norm(second.center - first.center))
    skew = np.linalg.norm(np.cross(first.axis, second.axis))
    return bool(skew <= COAXIAL and np.linalg.norm(offset) <= COAXIAL * reach)


@dataclass(frozen=True)
class PartialSupport:
    """One that holds only some components of a region, and could be a link instead.

    Attributes:
        center, radius: The mean of its nodes, and their root mean square distance from that, in mm.
        needed: Orthonormal rows: the axes about which nothing else keeps the part from turning.
    """

    name: str
    center: Floats
    radius: float
    needed: Floats

    def spare_moment(self, nodes: Nodes, forces: Floats) -> float:
        """Return the moment in N·mm of its nodal forces that the other supports could take."""
        own = slice(nodes.owned)
        moment = total(np.cross(nodes.points[own] - self.center, forces[own]).sum(0), nodes.comm)
        return float(np.linalg.norm(moment - self.needed @ moment @ self.needed))


def partial_supports(nodes: Nodes, supports: Supports) -> Iterator[PartialSupport]:
    """Yield them, but for a whole side of the part, and one that adds to another on its face.

    A side that is held along its normal is a plane of symmetry, or stands on the ground.
    """
    names = [name for name in supports.names if name not in supports.equations]
    for name in names if len(supports.names) > 1 else ():
        own = supports.share_of(name)
        members = NodeSet.of(nodes, own.any(axis=1))
        is_held = members.whole(own).any(axis=0)
        if len(members) < 2 or is_held.all():
            continue
        others = [supports.touched(nodes, other) for other in supports.names if other != name]
        points = members.whole(nodes.points)
        is_shared = members.whole(np.any(others, axis=0)).any(axis=1).mean() > 0.5
        if is_shared or _is_a_side(nodes, supports, points, is_held):
            continue
        center = points.mean(axis=0)
        radius = float(np.sqrt(np.mean(norms(points - center) ** 2)))
        needed = _free_turns(nodes, supports, supports.held & ~own, center, is_held)
        yield PartialSupport(name, center, radius, needed)


def _is_a_side(nodes: Nodes, supports: Supports, points: Floats, is_held: Mask) -> bool:
    """Return whether the points lie in a plane across a held axis, in which every node is held."""
    tolerance = nodes.domain.tolerance
    for axis in np.flatnonzero(is_held & (np.ptp(points, axis=0) <= tolerance)):
        in_plane = np.abs(nodes.points[:, axis] - points[0, axis]) <= tolerance
        if not nodes.comm.allreduce(int(np.sum(in_plane & ~supports.held[:, axis]))):
            return True
    return False


def _free_turns(nodes: Nodes, supports: Supports, held: Mask, center: Floats, axes: Mask) -> Floats:
    """Return the axes that the part could turn about, with links at a centre beside the rest."""
    size, own = nodes.domain.diagonal, slice(nodes.owned)
    among = held[own].any(axis=1)
    modes = (rigid_modes((nodes.points[own][among] - center) / size) * held[own][among]).reshape(
        6, -1
    )
    gram = total(modes @ modes.T, nodes.comm) + np.diag(np.append(axes, np.zeros(3)))
    system = EquationMatrix(nodes, joined(supports.equations.values()))
    modes = rigid_modes((system.members.whole(nodes.points) - center) / size).reshape(6, -1)
    violations = system.matrix[:, : system.count] @ modes.T
    strengths, motions = np.linalg.eigh(gram + violations.T @ violations)
    turns, sizes, _ = np.linalg.svd(motions[3:, strengths <= 1e-10 * strengths[-1]], False)
    return np.asarray(turns[:, sizes > 1e-6].T)
