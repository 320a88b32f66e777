"""The feasibility check: whether any part can meet the limits, from solves of the full solid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.errors import Warn, dotted
from orthotop.base.parallel import total
from orthotop.material.cells import Materials
from orthotop.optimization.constraints import Constraint
from orthotop.optimization.limits.initial_scaling import near_contacts
from orthotop.optimization.problem import Problem
from orthotop.optimization.responses.base import SolvedDesign
from orthotop.optimization.tables import RESPONSES

SOFTENING_STEPS, MIN_STIFFNESS = 8, 1e-3

BOUNDED = ("safety_factor", "displacement")
"""The kinds of constraint for which the full solid gives a bound."""


def is_infeasible(problem: Problem, constraints: Sequence[Constraint], warn: Warn) -> bool:
    """Say which limits no part can meet, and return whether there are any. Collective.

    Nothing is known where less material may do better: under body forces or prescribed
    displacements, or for the displacement of a region or along a direction.
    """
    space, model = problem.space, problem.model
    design = space.full
    solid, counts = space.materials(design), ~near_contacts(problem) & ~space.is_other
    solved, is_proven = SolvedDesign(problem, design, model.analyse(solid)), False
    responses = [RESPONSES[each.kind](solved, each) for each in constraints]
    for constraint, response in zip(constraints, responses, strict=True):
        peak, cells = response.peak, np.asarray(response.utilisation)
        loading = model.loadings[constraint.load_case]
        if peak <= 1 or loading.body or model.is_displaced or constraint.kind not in BOUNDED:
            continue
        under = f" under {loading.name!r}" * (len(model.loadings) > 1)
        limit = f"{dotted(constraint.entry)}{under}"
        if constraint.kind == "displacement":
            fact = f"even the whole design space, solid, moves by {constraint.value(peak):.3g} mm"
            if constraint.nodes is not None or constraint.direction is not None:
                warn(f"A part is unlikely to meet {limit}: {fact} there, not {constraint.limit:g}.")
                continue
            fact += f", and the limit is {constraint.limit:g}"
        else:
            shares = np.ones(len(cells))
            for _ in range(SOFTENING_STEPS):
                if (least := _lower_bound(problem, cells, shares, counts)) > 1:
                    break
                shares = np.where(
                    counts, np.clip(least / np.maximum(cells, 1e-12), MIN_STIFFNESS, 1), 1
                )
                solved = SolvedDesign(problem, design, model.analyse(_softened(solid, shares)))
                cells = np.asarray(RESPONSES[constraint.kind](solved, constraint).utilisation)
            if least <= 1:
                continue
            fact = (
                "even with the whole design space solid and its stress evened out, the factor is "
                f"{constraint.value(least):.3g} at best, and the limit is {constraint.limit:g}"
            )
        is_proven = True
        warn(
            f"No part can meet {limit}: {fact}. Ease the limit or the loads, widen the design "
            "space, or choose another material."
        )
    return is_proven


def _lower_bound(problem: Problem, cells: Floats, shares: Floats, counts: Mask) -> float:
    """Return a utilisation that some place of any part must reach.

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
