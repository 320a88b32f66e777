"""Whether any part at all can meet the limits, from a few solves of the whole design space."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.errors import Warn, dotted
from orthotop.base.parallel import total
from orthotop.material.cells import Materials
from orthotop.optimization.constraints import Constraint
from orthotop.optimization.limits.expectations import near_contacts
from orthotop.optimization.limits.norms import Norms
from orthotop.optimization.problem import Problem

YIELDINGS, SOFTEST = 8, 1e-3


def is_out_of_reach(problem: Problem, demands: Sequence[Constraint], warn: Warn) -> bool:
    """Say which limits no part can meet, and return whether there are any. Collective.

    Nothing is known where less material may do better: under body forces or prescribed
    displacements, or for the displacement of a region or along a direction.
    """
    space, model = problem.space, problem.model
    whole = space.with_kept(np.ones_like(space.start))
    solid, factors = space.materials(whole), np.ones((len(whole), len(demands)))
    counts = ~near_contacts(problem) & ~space.is_other
    norms = Norms(problem, demands, by_means=True)

    def usages(materials: Materials) -> list[tuple[float, Floats]]:
        model.analyse(materials)
        return [(n.peak, n.cells) for n in norms.measure(whole, factors, [1] * len(demands))]

    is_hopeless = False
    for index, (demand, (peak, cells)) in enumerate(zip(demands, usages(solid), strict=True)):
        loading = model.loadings[demand.load_case]
        if peak <= 1 or loading.body or model.is_displaced or demand.kind == "buckling_factor":
            continue
        under = f" under {loading.name!r}" * (len(model.loadings) > 1)
        limit = f"{dotted(demand.entry)}{under}"
        if demand.kind == "displacement":
            fact = f"even the whole design space, solid, moves by {demand.value(peak):.3g} mm"
            if demand.nodes is not None or demand.direction is not None:
                warn(f"A part is unlikely to meet {limit}: {fact} there, not {demand.limit:g}.")
                continue
            fact += f", and the limit is {demand.limit:g}"
        else:
            shares = np.ones(len(cells))
            for _ in range(YIELDINGS):
                if (least := _least_peak(problem, cells, shares, counts)) > 1:
                    break
                shares = np.where(counts, np.clip(least / np.maximum(cells, 1e-12), SOFTEST, 1), 1)
                cells = usages(_softened(solid, shares))[index][1]
            if least <= 1:
                continue
            fact = (
                "even with the whole design space solid and its stress evened out, the factor is "
                f"{demand.value(least):.3g} at best, and the limit is {demand.limit:g}"
            )
        is_hopeless = True
        warn(
            f"No part can meet {limit}: {fact}. Ease the limit or the loads, widen the design "
            "space, or choose another material."
        )
    return is_hopeless


def _least_peak(problem: Problem, cells: Floats, shares: Floats, counts: Mask) -> float:
    """Return a usage that some place of any part must reach.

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
