"""The reactions K u - f, divided among the supports. Everything is collective."""

from collections.abc import Iterator

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.equation_matrix import EquationMatrix
from orthotop.elasticity.equations import joined
from orthotop.elasticity.supports import Supports


def support_forces(
    nodes: Nodes, supports: Supports, unbalanced: Floats
) -> Iterator[tuple[str | None, Floats]]:
    """Yield the name and the nodal forces of each support, from K u - f.

    A force on a reference node is spread over the nodes of its joint. Where statics leaves the
    shares open, as with two supports on one rigid body, they are as even as can be. If there are
    joints, their own forces come last, under the name None; those of a real joint cancel.
    """
    names = list(dict.fromkeys([*supports.names, *supports.equations]))
    if not len(equations := supports.all_equations):
        yield from ((name, unbalanced * supports.share_of(name)) for name in names)
        return
    members = EquationMatrix(nodes, equations).members
    system = EquationMatrix(nodes, joined([equations, supports.held_among(members)]))
    multipliers, joints = system.multipliers(unbalanced), EquationMatrix(nodes, supports.joints)

    def forces_of(rows: slice) -> tuple[Floats, Floats]:
        forces = multipliers[rows] @ system.matrix[rows]
        return members.nodal(forces[: system.count]), forces[system.count :]

    on_held = unbalanced - forces_of(slice(len(equations)))[0]
    of_joints, first = forces_of(slice(len(supports.joints)))[0], len(supports.joints)
    of_equations = {}
    for name, own in supports.equations.items():
        on_mesh, outside = forces_of(slice(first, first := first + len(own)))
        carried = joints.carry(system.outside, outside)[0]
        of_equations[name], of_joints = on_mesh + carried, of_joints - carried
    for name in names:
        yield name, np.where(supports.share_of(name), on_held, 0) + of_equations.get(name, 0)
    if len(supports.joints):
        yield None, of_joints
