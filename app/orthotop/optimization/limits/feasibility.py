"""The feasibility check: whether any part can meet the limits, from solves of the full solid."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.parallel import largest, total
from orthotop.base.warning_log import Gravity, Notice
from orthotop.base.wording import under_load_case
from orthotop.elasticity.loading import NO_EFFECT
from orthotop.material.cells import Materials
from orthotop.optimization.constraints import Constraint
from orthotop.optimization.limits.initial_scaling import at_single_nodes
from orthotop.optimization.problem import Problem
from orthotop.optimization.responses.base import SolvedDesign
from orthotop.optimization.tables import RESPONSES

SOFTENING_STEPS, MIN_STIFFNESS = 8, 1e-3

_REMEDY = "Ease the limit or the loads, widen the design space, or choose another material."


def out_of_reach(problem: Problem, constraints: Sequence[Constraint]) -> list[Notice]:
    """Return a warning for each limit that is proved to be beyond every part. Collective.

    Taking material away never lowers the work f · u of given forces, and that work is at most
    sum |f| times the largest displacement of a loaded point. So in every part some loaded point
    moves by at least f · u / sum |f|, with the u of the full solid. No other displacement is
    bounded so: a point without a load may move less in a lighter part, or be gone.
    """
    bounded = [n for n in _with_given_forces(problem, constraints) if n.kind == "displacement"]
    if not bounded or problem.domain.origin.stairs:  # whose cubes miss some of the true solid
        return []
    model, found = problem.model, []
    model.analyse(problem.space.materials(_enclosing(problem)))
    for each in bounded:
        if (least := _least_displacement(problem, each)) > each.limit:
            limit = _limit(problem, each)
            fact = f"by {least:.3g} mm or more, and the limit is {each.limit:g}"
            text = (
                f"No part can meet {limit}: even if the whole design space is solid, the loaded "
                f"points move {fact}. {_REMEDY}"
            )
            brief, size = f"{limit}, {fact}", least / each.limit
            found.append(Notice(text, Gravity.FAILURE, topic="reach", brief=brief, size=size))
    return found


def unlikely(problem: Problem, constraints: Sequence[Constraint]) -> Iterator[Notice]:
    """Yield a warning for each safety factor that is above the full solid's limit load. Collective.

    That is an estimate and no proof: the strains of `_lower_bound` change the volume, on which a
    pressure does work that von Mises' stress doesn't count.
    """
    space, model = problem.space, problem.model
    factors = [n for n in _with_given_forces(problem, constraints) if n.kind == "safety_factor"]
    if not factors:
        return
    design = space.full
    solid, counts = space.materials(design), ~at_single_nodes(problem) & ~space.is_other
    solved = SolvedDesign(problem, design, model.analyse(solid))
    responses = [RESPONSES[each.kind](solved, each) for each in factors]
    for constraint, response in zip(factors, responses, strict=True):
        if response.peak <= 1:
            continue
        cells, shares = np.asarray(response.utilisation), np.ones(len(design))
        for _ in range(SOFTENING_STEPS):
            if (least := _lower_bound(problem, cells, shares, counts)) > 1:
                limit = _limit(problem, constraint)
                fact = f"the factor is about {constraint.value(least):.3g} at best"
                text = (
                    f"A part is unlikely to meet {limit}: even with the whole design space solid "
                    f"and its stress evened out, {fact}, and the limit is {constraint.limit:g}. "
                )
                yield Notice(text + _REMEDY, topic="unlikely", brief=f"{limit}, {fact}", size=least)
                break
            shares = np.where(
                counts, np.clip(least / np.maximum(cells, 1e-12), MIN_STIFFNESS, 1), 1
            )
            solved = SolvedDesign(problem, design, model.analyse(_softened(solid, shares)))
            cells = np.asarray(RESPONSES[constraint.kind](solved, constraint).utilisation)


def _with_given_forces(problem: Problem, constraints: Sequence[Constraint]) -> list[Constraint]:
    """Under body forces or prescribed displacements, less material may do better."""
    model = problem.model
    return [n for n in constraints if not (model.is_displaced or model.loadings[n.load_case].body)]


def _limit(problem: Problem, constraint: Constraint) -> str:
    loadings = problem.model.loadings
    under = under_load_case(loadings[constraint.load_case].name, len(loadings))
    return f"the limit on the {constraint.subject}{under}"


def _enclosing(problem: Problem) -> Floats:
    """Return a design that holds every part: a void's true outline may cut its outermost cells."""
    space, nodes = problem.space, problem.model.nodes
    corners = nodes.space.dofmap.list
    is_near = nodes.marked(corners[space.full.any(axis=1)].ravel())[corners].any(axis=1)
    return np.where(is_near[:, None], space.material.max, space.full)


def _least_displacement(problem: Problem, constraint: Constraint) -> float:
    """Return f · u / sum |f|, or 0 if some force does work that the limit doesn't measure."""
    model, comm, owned = problem.model, problem.space.comm, problem.model.nodes.owned
    loading = model.loadings[constraint.load_case]
    forces = measured = loading.forces[:owned]
    if constraint.direction is not None:
        measured = np.outer(forces @ constraint.direction, constraint.direction)
    if constraint.nodes is not None:
        measured = measured * constraint.nodes[:owned, None]
    if largest(abs(forces - measured), comm) > NO_EFFECT * largest(abs(forces), comm):
        return 0.0
    u = model.displacements[constraint.load_case].x.array.reshape(-1, 3)[:owned]
    work, size = total([np.vdot(forces, u), np.linalg.norm(forces, axis=1).sum()], comm).tolist()
    return float(work / size) if size else 0.0


def _lower_bound(problem: Problem, cells: Floats, shares: Floats, counts: Mask) -> float:
    """Return about the utilisation that some place of any part must reach.

    Every part's stresses do the loads' work on these strains, so their peak is at least the mean
    of these stresses, weighted by the strains. Softening the worst cells, as yielding would, makes
    that bound tight (the method of elastic compensation).
    """
    strains = problem.space.volumes * cells * counts
    work, strain = total(strains @ np.vander(cells * shares, 2), problem.space.comm).tolist()
    return float(work / strain) if strain else 0.0


def _softened(solid: Materials, shares: Floats) -> Materials:
    column = shares[:, None]
    return replace(solid, moduli=solid.moduli * column, couplings=solid.couplings / column)
