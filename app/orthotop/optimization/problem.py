"""From a case to the elastic model and the design space that the loop works on."""

from dataclasses import dataclass, replace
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
from orthotop.domain.spaces import Nodes
from orthotop.elasticity.from_deck.main_material import with_deck_material
from orthotop.elasticity.from_deck.materials import cell_axes
from orthotop.elasticity.keeping import kept_cells, sections_of
from orthotop.elasticity.loading import build_loadings
from orthotop.elasticity.model import ElasticModel
from orthotop.elasticity.sections import with_sections
from orthotop.material.cells import Materials
from orthotop.material.models.walls import Walls
from orthotop.optimization.deck_trials import refuse_yielding, settle_fixed_supports
from orthotop.optimization.filter import destroy_filter, filter_of, unfiltered
from orthotop.optimization.load_pads import load_pads
from orthotop.optimization.mass import with_budget_as_share
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.tables import material_model_of, start_update
from orthotop.optimization.thickness import Thickness
from orthotop.optimization.wall_sizes import WallSizes
from orthotop.optimization.wall_space import for_walls


@dataclass(frozen=True)
class Problem:
    """A case, made ready to solve. `case` has the defaults that depend on the mesh filled in."""

    case: Case
    domain: Domain
    model: ElasticModel
    space: DesignSpace

    @property
    def dofs(self) -> int:
        """The number of displacement components on all ranks, held ones included."""
        return 3 * self.model.nodes.count

    @property
    def min_thickness(self) -> float:
        """Of a member or a wall of the part, in mm. Collective."""
        if part_kind(self.case) == "walls":
            return WallSizes.of(self.domain, self.case).thinnest
        return Thickness.of(self.domain, self.case).least

    def destroy(self) -> None:
        """Free PETSc's objects, once there is nothing more to solve or to filter. Collective."""
        self.model.destroy()
        destroy_filter(self.space.filter)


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


def elastic_model(domain: Domain, case: Case, stopwatch: Stopwatch, warn: Warn) -> ElasticModel:
    """Return a mesh under the case's supports and loads. Collective."""
    nodes = Nodes(domain)
    loadings = build_loadings(nodes, case, warn)
    return ElasticModel(nodes, cell_axes(domain, case, warn), loadings, stopwatch, warn)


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
    space = DesignSpace(
        material,
        start,
        kept,
        np.abs(domain.signed_volumes),
        model.noise if model else 0.0,
        domain.comm,
        unfiltered,
        sections=sections,
    )
    sizes = WallSizes.of(domain, case) if part_kind(case) == "walls" else None
    if not METHODS[case.optimizer.method].makes_part:
        space = replace(space, filter=filter_of(domain, case.optimizer.filter_radius, warn))
    elif not sizes:
        thickness = Thickness.of(domain, case)
        smooth = thickness.filter(domain, warn)
        pads = load_pads(domain, case, model, thickness.pad_depth, warn) & ~kept
        start[pads], kept[pads] = material.max, True
        space = replace(space, filter=smooth, erosion=thickness.erosion(domain, smooth))
    if rules := rules_of(case):
        from orthotop.optimization.rules import apply  # which needs SciPy, and that is slow

        space = apply.with_rules(space, domain, case, model, warn)
    if sizes and isinstance(material, Walls):
        space = for_walls(space, domain, case, sizes)
    return apply.with_symmetric_filter(space) if rules else space
