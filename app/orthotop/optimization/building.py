"""From a case to its `Problem`: the mesh, the elastic model and the design space."""

from dataclasses import replace
from functools import partial

import numpy as np
from mpi4py import MPI

from orthotop.base.errors import Warn, silent
from orthotop.base.stopwatch import Stopwatch
from orthotop.case.methods import METHODS
from orthotop.case.rules import rules_of
from orthotop.case.schema import Case, part_kind, seeks_limits
from orthotop.domain.building import build_domain
from orthotop.domain.domain import Domain
from orthotop.domain.selection import listing_empty_regions
from orthotop.elasticity.from_deck.main_material import with_deck_material
from orthotop.elasticity.keeping import kept_cells, sections_of
from orthotop.elasticity.model import ElasticModel
from orthotop.elasticity.sections import with_sections
from orthotop.material.cells import Materials
from orthotop.optimization.deck_trials import refuse_yielding, settle_fixed_supports
from orthotop.optimization.filter import destroy_filter, unfiltered
from orthotop.optimization.mass import with_budget_as_share
from orthotop.optimization.problem import Problem, elastic_model
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.tables import MIN_THICKNESSES, SPACES, material_model_of, start_update


def build_problem(case: Case, comm: MPI.Comm, stopwatch: Stopwatch, warn: Warn) -> Problem:
    """Mesh the part, and apply the supports and the loads. Collective.

    Raises:
        EntryError: The case doesn't fit the mesh, or has no one answer.
    """
    domain, mesh = build_domain(case.mesh, comm, warn)
    case = case.model_copy(update={"mesh": mesh})
    with listing_empty_regions(domain, case):
        is_replaced = bool(case.material.given("E"))
        case = with_budget_as_share(with_deck_material(case, domain, warn), domain)
        settle_fixed_supports(domain, case, partial(_trial, domain, case), warn)
        refuse_yielding(domain, is_replaced, partial(_trial, domain, case))
        return problem_on(domain, case, stopwatch, warn)


def problem_on(domain: Domain, case: Case, stopwatch: Stopwatch, warn: Warn) -> Problem:
    """Return the problem of a case whose material and budget are settled. Collective."""
    model = elastic_model(domain, case, stopwatch, warn)
    return Problem(case, domain, model, _design_space(domain, case, model, warn))


def _trial(domain: Domain, case: Case) -> tuple[ElasticModel, Materials]:
    """Solve the starting design, or the solid if the method has a budget."""
    model, material = elastic_model(domain, case, Stopwatch(), silent), material_model_of(case)
    level = material.max if METHODS[case.optimizer.method].budgeted else material.start
    plain = material.materials(np.tile(level, (domain.cells.owned, 1)))
    materials = with_sections(plain, sections_of(domain, case, silent))
    model.analyse(materials)
    model.destroy()
    return model, materials


def check_design(domain: Domain, case: Case, warn: Warn) -> None:
    """Start the method as a run would, but with no elastic model. Collective.

    Raises:
        EntryError: The budget is impossible.
    """
    case = with_budget_as_share(case, domain)
    space = _design_space(domain, case, None, warn)
    if case.optimizer.budget is not None or not seeks_limits(case):
        start_update(space, case.optimizer)
    destroy_filter(space.filter)


def _design_space(
    domain: Domain, case: Case, model: ElasticModel | None, warn: Warn
) -> DesignSpace:
    material = material_model_of(case)
    start = np.tile(material.start, (domain.cells.owned, 1))
    kept = np.zeros(len(start), dtype=bool)
    for index, keep in enumerate(case.keep):
        cells = kept_cells(domain, case, index, warn)
        start[cells], kept[cells] = getattr(material, keep.moduli), True
    for section in (sections := sections_of(domain, case, warn)):
        start[section.cells], kept[section.cells] = material.max, True
    if domain.comm.allreduce(bool(kept.all()), MPI.LAND):
        warn("keep selects every cell, so there is nothing to optimise. Narrow its regions.")
    volumes, noise = np.abs(domain.signed_volumes), model.noise if model else 0.0
    space = DesignSpace(
        material, start, kept, volumes, noise, domain.comm, unfiltered, sections=sections
    )
    if part := part_kind(case):
        space = replace(space, min_thickness=MIN_THICKNESSES[part](domain, case))
    before_rules, after_rules = SPACES[METHODS[case.optimizer.method].space]
    if before_rules:
        space = before_rules(space, domain, case, model, warn)
    if rules := rules_of(case):
        from orthotop.optimization.rules import apply  # which needs SciPy, and that is slow

        space = apply.with_rules(space, domain, case, model, warn)
    if after_rules:
        space = after_rules(space, domain, case, model, warn)
    return apply.with_symmetric_filter(space) if rules else space
