"""The first scaling of each cell's stress: a guess at the part's, before any check of it."""

from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.case.schema import loads_of
from orthotop.domain.corners import gaps_to_inner_edges
from orthotop.domain.layers import cells_near
from orthotop.domain.selection import select
from orthotop.optimization.constraints import Constraint
from orthotop.optimization.filter import cell_size
from orthotop.optimization.limits.tuning import tuning_of
from orthotop.optimization.problem import Problem

AT_CONTACTS, AT_KEPT_CONTACTS = 0.3, 0.01
"""The check leaves out the stress at supports and loads. A design that ignored it altogether would
stand on pins."""

AT_CORNERS, AT_KEPT_CORNERS, CORNER_CELLS = 4.0, 2.0, (1.0, 2.0)
"""At a sharp inner edge, fading between these distances. A part has to round that off if it can."""


def initial_scaling(problem: Problem, constraints: Sequence[Constraint]) -> Floats:
    """Return shape (cells, constraints). Another material has its own stress. Collective."""
    space, stress = problem.space, np.ones(len(problem.space.kept))
    if any(each.kind == "safety_factor" for each in constraints):
        moduli = space.materials(np.ones_like(space.start)).moduli
        at_contacts = np.where(space.kept, AT_KEPT_CONTACTS, AT_CONTACTS)
        counted = tuning_of(problem.case).peak_ratio * _corner_factors(problem)
        stress = np.where(near_contacts(problem), at_contacts, counted)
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
