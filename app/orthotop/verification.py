"""The compliance of a design on quadratic elements, which don't lock as linear ones do."""

from orthotop.arrays import Floats
from orthotop.elasticity.loading import build_loadings
from orthotop.elasticity.model import ElasticModel
from orthotop.elasticity.spaces import Nodes
from orthotop.errors import EntryError, Warn
from orthotop.geometry.axes import material_axes
from orthotop.geometry.capacity import capacities
from orthotop.geometry.part import Part
from orthotop.problem import Problem
from orthotop.stopwatch import Stopwatch

COST = 15
"""Roughly how many iterations on linear elements a verification is worth."""


def is_quadratic(problem: Problem) -> bool:
    """Return whether the run's own compliance is the verified one."""
    return problem.part.displacement_kind.degree == 2


def check_room(problem: Problem) -> None:
    """Refuse a verification that can't fit, before the run spends its time. Collective."""
    part = problem.part
    for limit in capacities(part.kind.at_order(2), part.comm):
        try:
            limit.check(part.cell_count, ("mesh",))
        except EntryError as error:
            raise EntryError(f"for --verify, {error.message}", "mesh") from None


def verified_compliance(problem: Problem, moduli: Floats, warn: Warn) -> float:
    """Return the compliance in N·mm of the same cells, supports and loads. Collective."""
    case, linear = problem.case, problem.part
    part = Part(linear.mesh, 2, linear.kind, linear.origin)
    nodes = Nodes(part)
    held, loadings = build_loadings(nodes, case, warn)
    axes = material_axes(part, case.material.axes, warn) if case.material.axes else None
    model = ElasticModel(nodes, problem.space.palette.rule, axes, held, loadings, Stopwatch(), warn)
    compliance = model.analyse(moduli).compliance
    model.destroy()
    return compliance
