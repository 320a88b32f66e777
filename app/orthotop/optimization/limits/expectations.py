"""What a design can tell of its part's stress before any check: a first factor for each cell."""

from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.case.schema import loads_of, part_kind
from orthotop.domain.corners import gaps_to_inner_edges
from orthotop.domain.layers import cells_near
from orthotop.domain.selection import select
from orthotop.optimization.constraints import Constraint
from orthotop.optimization.filter import cell_size
from orthotop.optimization.limits.tempers import temper_of
from orthotop.optimization.problem import Problem

LEFT_OUT, LEFT_OUT_AND_KEPT = 0.3, 0.01
"""The check leaves out the stress at supports and loads. A design that did so altogether would
stand on pins."""

CORNER, KEPT_CORNER, CORNER_CELLS = 4.0, 2.0, (1.0, 2.0)
"""At a sharp inner edge, fading between these distances. A part has to round that off if it can."""


def first_factors(problem: Problem, demands: Sequence[Constraint]) -> Floats:
    """Return shape (cells, demands). Another material has its own stress. Collective."""
    space, stress = problem.space, np.ones(len(problem.space.kept))
    if any(each.kind == "safety_factor" for each in demands):
        moduli = space.materials(np.ones_like(space.start)).moduli
        left_out = np.where(space.kept, LEFT_OUT_AND_KEPT, LEFT_OUT)
        counted = temper_of(space).surface * _corner_factors(problem)
        stress = np.where(near_contacts(problem), left_out, counted)
        stress *= moduli[:, 0] / space.material.bounds.max[0]
    factors = {"safety_factor": stress, "buckling_factor": 1.0 - space.is_other}
    return np.column_stack([factors.get(each.kind, np.ones_like(stress)) for each in demands])


def clearance(problem: Problem) -> Floats:
    """Return the share of its start that each cell has. A corner that starts full stays so."""
    cells = problem.min_thickness / cell_size(problem.domain)
    return np.interp(_corner_gaps(problem), np.array([0.6, 1]) * max(cells, 2) * 2, (0, 1))[:, None]


def _corner_factors(problem: Problem) -> Floats:
    nearness = np.interp(_corner_gaps(problem), CORNER_CELLS, (1, 0))
    return np.asarray(np.where(problem.space.kept, KEPT_CORNER, CORNER) ** nearness)


def _corner_gaps(problem: Problem) -> Floats:
    """In cells. Walls can't round a corner, and their check blurs it."""
    space, size = problem.space, cell_size(problem.domain)
    if part_kind(problem.case) == "walls":
        return np.full(len(space.kept), np.inf)
    is_void = space.kept & ~space.start.any(axis=1)
    if space.barred is not None:  # which leave the part no corner
        is_void &= ~space.barred
    return gaps_to_inner_edges(problem.model.nodes, is_void, size) / size


def near_contacts(problem: Problem) -> Mask:
    """Return the cells within one `min_thickness` of a held or a loaded face."""
    domain, model, nodes = problem.domain, problem.model, problem.model.nodes
    is_touched = model.held.any(axis=1)
    for loading in model.loadings:
        is_touched = is_touched | loading.forces.any(axis=1)
    facets = domain.surface.indices
    facets = facets[is_touched[nodes.of_facets(facets)].all(axis=1)]
    for entry, load in loads_of(problem.case):
        if load.surface:  # of which a bearing presses only half
            shares = select(domain, load, entry, lambda _: None).coverage(domain).shares
            facets = np.union1d(facets, domain.surface.indices[shares > 0])
    near = cells_near(domain, facets, max(problem.min_thickness - cell_size(domain) / 2, 0))
    return np.asarray(near | is_touched[nodes.space.dofmap.list].any(axis=1))
