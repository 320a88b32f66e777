"""Equations on the mean motion of a face, restated on what the grid has of that face. Collective.

The grid's tied nodes follow the host's. Where the host has more nodes, some of their motions move
no tied node. Those alone could meet an equation on the host's mean, which would then hold nothing.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from orthotop.base.arrays import GlobalIndices, Mask
from orthotop.base.parallel import all_rows
from orthotop.elasticity.constraints import Constraints, constraints_of
from orthotop.elasticity.equations import Equations
from orthotop.part.conditions.boundary import BoundaryConditions
from orthotop.part.walls.grid.cubes import Cubes
from orthotop.part.walls.grid.immersion import NEIGHBOURS
from orthotop.part.walls.grid.links import following
from orthotop.solver.mpc import components_of

_RIGID_TERMS = 6  # on the mesh, in an equation of a rigid body; a distributing coupling has more


def with_means_on_grid(
    conditions: BoundaryConditions, cubes: Cubes, tied: GlobalIndices, matrix: sparse.csr_array
) -> Constraints:
    """Return the constraints, with pivots, links and held distributing couplings restated.

    In those, each of the host's nodes is replaced by a fit to the tied nodes round it.

    Args:
        tied: This rank's tied nodes.
        matrix: Their interpolation from the host's nodes.
    """
    supports, constraints = conditions.loading.supports, conditions.loading.constraints
    if not constraints.mpc:
        return constraints
    host, equations = conditions.facets.points, supports.all_equations
    is_mean = _means(conditions, equations)
    is_own = np.isin(tied, cubes.grid.sharing.owned)
    places = all_rows(cubes.points[tied[is_own]], cubes.comm)
    if not (is_mean.any() and len(places)):
        return constraints
    numbers, axes = np.divmod(equations.unknowns[is_mean], 6)
    members, which = np.unique(numbers, return_inverse=True)
    nearest = KDTree(places).query(host[members], [*range(1, min(NEIGHBOURS, len(places)) + 1)])[1]
    terms = equations.weights[is_mean], (equations.rows[is_mean], 3 * which + axes)
    old = sparse.csr_array(terms, (len(equations), 3 * len(members)))
    from_host = sparse.vstack(cubes.comm.allgather(matrix[components_of(np.flatnonzero(is_own))]))
    new = sparse.coo_array(old @ following(host[members], nearest, places) @ from_host)
    restated = Equations(
        np.append(equations.rows[~is_mean], new.row),
        np.append(equations.unknowns[~is_mean], new.col.astype(np.int64) // 3 * 6 + new.col % 3),
        np.append(equations.weights[~is_mean], new.data),
        np.zeros(len(equations)),
    )
    alone = replace(supports, values=0 * supports.values, equations={}, means={}, joints=restated)
    return constraints_of(constraints.mpc.members.nodes, [alone])[0]


def _means(conditions: BoundaryConditions, equations: Equations) -> Mask:
    """Return which terms are those of a mean over nodes that the grid is tied to."""
    supports, count = conditions.loading.supports, len(conditions.linked)
    numbers, axes = np.divmod(equations.unknowns, 6)
    in_mesh = (numbers < count) & (axes < 3)

    def in_each_row(terms: Mask) -> GlobalIndices:
        return np.bincount(equations.rows[terms], minlength=len(equations))

    named = [False, *(name in supports.means for name in supports.equations)]
    is_mean = np.repeat(named, [len(supports.joints), *map(len, supports.equations.values())])
    is_mean &= in_each_row(in_mesh) > 1  # a single node is simply held
    is_mean |= (in_each_row(~in_mesh) > 0) & (in_each_row(in_mesh) > _RIGID_TERMS)
    is_tied = (conditions.linked | conditions.held.any(axis=1))[np.where(in_mesh, numbers, 0)]
    is_mean &= in_each_row(in_mesh & ~is_tied) == 0
    return np.asarray(is_mean[equations.rows] & in_mesh)
