"""The first scaling of each cell's stress: a guess at the part's, before any check of it."""

from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.case.schema import loads_of
from orthotop.domain.corners import gaps_to_inner_edges
from orthotop.domain.selection import select
from orthotop.optimization.constraints import Constraint
from orthotop.optimization.filter import cell_size
from orthotop.optimization.limits.tuning import tuning_of
from orthotop.optimization.problem import Problem

AT_NODES, AT_KEPT_NODES = 0.3, 0.01
"""The check leaves out the stress at single nodes that are held or loaded. A design that ignored it
altogether would stand on pins. Under a held or a loaded face it counts in full, as in the check."""

AT_CORNERS, AT_KEPT_CORNERS, CORNER_CELLS = 4.0, 2.0, (1.0, 2.0)
"""At a sharp inner edge, fading between these distances. A part has to round that off if it can."""


def initial_scaling(problem: Problem, constraints: Sequence[Constraint]) -> Floats:
    """Return shape (cells, constraints). Another material has its own stress. Collective."""
    space, stress = problem.space, np.ones(len(problem.space.kept))
    if any(each.kind == "safety_factor" for each in constraints):
        moduli = space.materials(np.ones_like(space.start)).moduli
        at_nodes = np.where(space.kept, AT_KEPT_NODES, AT_NODES)
        counted = tuning_of(problem.case).peak_ratio * _corner_factors(problem)
        stress = np.where(at_single_nodes(problem), at_nodes, counted)
        stress *= moduli[:, 0] / space.material.bounds.max[0]
    factors = {"safety_factor": stress, "buckling_factor": 1.0 - space.is_other}
    return np.column_stack([factors.get(each.kind, np.ones_like(stress)) for each in constraints])


def corner_clearance(problem: Problem) -> Floats:
    """Return factors that empty the start near sharp inner edges, which else stay full."""
    cells = problem.min_thickness / cell_size(problem.domain)
    return np.interp(_corner_gaps(problem), np.array([0.6, 1]) * max(cells, 2) * 2, (0, 1))[:, None]


def _corner_factors(problem: Problem) -> Floats:
    nearness = np.interp(_corner_gaps(problem), CORNER_CELLS, (1, 0))
    return np.asarray(np.where(problem.space.kept, AT_KEPT_CORNERS, AT_CORNERS) ** nearness)


def _corner_gaps(problem: Problem) -> Floats:
    """Return each cell's distance, in cells, to a sharp inner edge that the part could round."""
    space, size = problem.space, cell_size(problem.domain)
    if not tuning_of(problem.case).rounds_corners:
        return np.full(len(space.kept), np.inf)
    is_void = space.kept & ~space.start.any(axis=1)
    if space.barred is not None:  # which leave the part no corner
        is_void &= ~space.barred
    return gaps_to_inner_edges(problem.model.nodes, is_void, size) / size


def at_single_nodes(problem: Problem) -> Mask:
    """Return the cells at a held or loaded node that is no part of such a face or such a cell."""
    domain, model, nodes = problem.domain, problem.model, problem.model.nodes
    is_touched = model.held.any(axis=1)
    for loading in model.loadings:
        is_touched = is_touched | loading.forces.any(axis=1)
    facets, cells = nodes.of_facets(domain.surface.indices), nodes.space.dofmap.list
    spread = [each[is_touched[each].all(axis=1)].ravel() for each in (facets, cells)]
    for entry, load in loads_of(problem.case):
        if load.surface:  # of which a bearing presses only half
            shares = select(domain, load, entry, lambda _: None).coverage(domain).shares
            spread.append(facets[shares > 0].ravel())
    is_single = is_touched & ~nodes.marked(np.concatenate(spread))
    return np.asarray(is_single[cells].any(axis=1))
