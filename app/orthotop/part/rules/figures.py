"""The rules in the `part` of summary.json, and the warnings that they call for."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from orthotop.base.arrays import Mask, format_point
from orthotop.base.vectors import most_central, unit
from orthotop.base.warning_log import failure
from orthotop.case.part import RULE_NAMES, PartRules
from orthotop.case.rules import rules_of
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import area_vectors
from orthotop.optimization.problem import Problem
from orthotop.part.job import Job

TOLERATED = 0.02
"""The share of a part that may break a rule without a warning."""

FAULTS = {
    "symmetry": "of its volume has no mirror image",
    "overhang": "of its surface overhangs",
    "draw": "of the lines through it meet it more than once",
}


def rule_figures(problem: Problem, surface: Surface | None, job: Job) -> dict[str, Any]:
    """Return `rules` and `build_plate`, measured on the surface that rank 0 has. Collective."""
    if not (rules := rules_of(problem.case)):
        return {"rules": None, "build_plate": None}
    from orthotop.part.rules.measures import shares_of  # which needs SciPy, slow to load

    plate = _plate(problem, surface, rules.overhang.direction) if rules.overhang else None

    def measure() -> dict[str, float]:
        assert surface is not None
        shares = shares_of(surface, rules, plate)
        for text in _warnings(surface, rules, plate, shares):
            job.note(text)
        return shares

    return {"rules": job.comm.bcast(job.alone(measure)), "build_plate": plate}


def _plate(problem: Problem, surface: Surface | None, direction: Sequence[float]) -> float:
    """Return the height of the build plate.

    Where a kept void takes the whole bottom, the mesh knows it only to a cell, so the part decides.
    """
    from orthotop.optimization.rules.overhang import build_plate

    domain, space = problem.domain, problem.space
    plate = build_plate(domain, direction)
    may_be_solid = ~space.given | space.start.any(axis=1)
    if build_plate(domain, direction, may_be_solid) <= plate + domain.tolerance:
        return plate
    return float(domain.comm.bcast(surface and (surface.points @ unit(direction)).min()))


def _warnings(
    surface: Surface, rules: PartRules, plate: float | None, shares: Mapping[str, float]
) -> Iterator[str]:
    from orthotop.part.rules.measures import marks_of

    broken = [name for name, share in shares.items() if share > TOLERATED]
    for name, marks in marks_of(surface, rules, plate).items() if broken else ():
        if name in broken:
            yield failure(
                f"The part breaks {RULE_NAMES[name]}: {shares[name]:.1%} {FAULTS[name]}"
                f"{_where(surface, marks)}. The report marks it. Unless another warning names a "
                "kept region or the design space as the cause, refine the mesh."
            )


def _where(surface: Surface, marks: Mask) -> str:
    """Name a place in the box, an eighth of the part wide, that has the most marked area."""
    if not marks.any():
        return ""
    corners = surface.points[surface.triangles[marks]]
    centers, areas = corners.mean(axis=1), np.linalg.norm(area_vectors(corners), axis=1)
    side = np.ptp(surface.points, axis=0).max() / 8
    boxes = np.unique(centers // side, axis=0, return_inverse=True)[1]
    own = centers[boxes == np.bincount(boxes, areas).argmax()]
    return f", such as near {format_point(most_central(own).round(1))} mm"
