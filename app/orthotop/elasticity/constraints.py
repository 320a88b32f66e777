"""Dirichlet conditions and multi-point constraints, and the projection P onto them. Collective."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats, Mask, format_point
from orthotop.base.elimination import ContradictionError, Elimination, eliminate
from orthotop.base.errors import EntryError
from orthotop.domain.node_set import NodeSet
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.equation_matrix import EquationMatrix
from orthotop.elasticity.equations import joined
from orthotop.elasticity.supports import Supports
from orthotop.solver.mpc import MultiPointConstraints, components_of


@dataclass(frozen=True, eq=False)
class Constraints:
    """What load cases with one stiffness matrix have in common. The arrays are nodal.

    Attributes:
        held: The components that are known outright, whether a support says so or a joint.
        mpc: The multi-point constraints among the others, if any.
    """

    held: Mask
    mpc: MultiPointConstraints | None = None

    def project(self, u: Floats) -> Floats:
        """Return P u, which meets the constraints with all prescribed values zero."""
        q = np.where(self.held, 0, u)
        return self.mpc.expand(self.mpc.project(q)) if self.mpc else q

    def project_transpose(self, forces: Floats) -> Floats:
        """Return Pᵀ f: the forces, without what the constraints take."""
        free = np.where(self.held, 0, forces)
        return self.mpc.project(self.mpc.condense(free)) if self.mpc else free


def constraints_of(nodes: Nodes, alike: Sequence[Supports]) -> tuple[Constraints, list[Floats]]:
    """Solve the equations of supports that differ only in their values.

    Returns:
        The constraints, and for each of the supports a displacement that meets them.
    """
    if not len(equations := alike[0].all_equations):
        return Constraints(alike[0].held), [each.values for each in alike]
    members = EquationMatrix(nodes, equations).members
    complete = [joined([each.all_equations, each.held_among(members)]) for each in alike]
    system = EquationMatrix(nodes, complete[0])
    values = np.column_stack([each.values for each in complete])
    try:
        solved = eliminate(system.matrix, values, system.count, leave_wide=True)
    except ContradictionError as fault:
        raise _contradiction(system, fault.row, alike[0]) from None

    def on_dependent(column: Floats | Mask) -> Floats:
        whole = np.zeros(system.count)
        whole[solved.dependent] = column
        return members.nodal(whole)

    held = alike[0].held | (on_dependent(np.diff(solved.weights.indptr) == 0) > 0)
    mpc, prescribed = _mpc(members, solved), []
    for index, each in enumerate(alike):
        u = np.where(each.held, each.values, on_dependent(solved.offsets[:, index]))
        if mpc:
            u += mpc.expand(mpc.project(np.zeros_like(u), solved.wide_values[:, index]))
        prescribed.append(u)
    return Constraints(held, mpc), prescribed


def _mpc(members: NodeSet, solved: Elimination) -> MultiPointConstraints | None:
    """Keep only the nodes that the solved equations still relate to others."""
    terms = sparse.coo_array(solved.weights)
    rows = solved.dependent[terms.row]
    used = np.unique(np.concatenate([rows, terms.col, solved.wide.indices]) // 3)
    if not len(used):
        return None
    kept = components_of(used)
    weights = sparse.csr_array((terms.data, (rows, terms.col)), (3 * len(members),) * 2)
    linked = NodeSet(members.nodes, members.numbers[used])
    return MultiPointConstraints(linked, weights[kept][:, kept], solved.wide[:, kept])


def _contradiction(system: EquationMatrix, row: int, supports: Supports) -> EntryError:
    nodes, columns = system.members.nodes, system.matrix[[row]].indices
    points = system.members.whole(nodes.points)[columns[columns < system.count] // 3]
    place = "a reference node"
    if len(points):
        place = f"{format_point(points.mean(axis=0), nodes.domain.diagonal)} mm"
    return EntryError(
        f"the prescribed displacements contradict a sliding support, a rigid region or a joint, at "
        f"{place}; prescribe a motion that it allows, or take the shared nodes out of one region",
        *supports.entry,
    )
