"""Whether the peaks of stress have settled, and where a finer mesh is needed if not."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from orthotop.base.arrays import Floats, format_point
from orthotop.base.wording import under_load_case
from orthotop.case.schema import Case
from orthotop.part.findings import SETTLED, Findings, LoadCaseFindings
from orthotop.part.kinds import SizeField
from orthotop.part.verdict.stress import RIVALS, SMEARING, HotSpots

RESOLVED = 1.0
"""Cells of up to so many radii give the stress at the border of a singular zone."""

GOVERNING = 0.5
"""A load case that has less than this share of the worst one's stress needn't settle."""


def converged(
    case: Case, findings: Findings, hot_spots: Sequence[HotSpots]
) -> tuple[Findings, SizeField | None]:
    """Return the findings with `stress_error`, and the sizes to refine to unless all settled."""
    cases, fields, is_settled = [], [], True
    weights = _weights(case, findings.load_cases)
    for found, spots, weight in zip(findings.load_cases, hot_spots, weights, strict=True):
        peak, change = found.max_stress.value, found.stress_change
        is_minor = bool(weight * spots.bounds.max(initial=0) < GOVERNING)
        needed = np.full(len(spots.radii), np.inf) if is_minor else _needed_sizes(spots, peak)
        is_hidden = np.isfinite(needed)
        is_steady = change is not None and abs(change) <= SETTLED and not is_hidden.any()
        is_settled &= is_minor or is_steady
        if change is not None and not (is_minor or is_steady):
            hidden = float(spots.bounds[is_hidden].max(initial=0)) / peak - 1
            found = replace(found, stress_error=max(abs(change), hidden, SETTLED))
        cases.append(found)
        if peak and not is_steady:
            fields.append(_size_field(spots, needed, min(weight * peak / GOVERNING, 1) ** 2))
    findings = replace(findings, load_cases=tuple(cases), unjudged=tuple(_unjudged(cases)))
    if is_settled:
        return findings, None
    return findings, SizeField(*map(np.concatenate, zip(*fields, strict=True)))


def _needed_sizes(spots: HotSpots, peak: float) -> Floats:
    """Return the size in mm that each spot's cells must get before the peak is known, or infinity.

    Very coarse cells at a singular edge may hide a higher peak. Somewhat coarse ones overshoot, so
    none of them may stand above what the rest of the mesh shows.
    """
    coarseness = spots.cell_sizes / spots.radii
    trusted = spots.stresses[coarseness <= RESOLVED].max(initial=RIVALS * peak)
    may_hide = (coarseness > SMEARING) & (spots.bounds > (1 - SETTLED) * peak)
    may_overshoot = (coarseness > RESOLVED) & (spots.stresses > (1 + SETTLED) * trusted)
    in_radii = np.select([may_hide, may_overshoot], [0.9 * SMEARING, 0.7 * RESOLVED], np.inf)
    return np.asarray(spots.radii * in_radii)


def _unjudged(cases: Sequence[LoadCaseFindings]) -> Iterator[str]:
    """Single nodes that merely keep a part from drifting take no force, and raise no stress."""
    worst = max(each.max_stress.value for each in cases)
    for each in cases:
        under = under_load_case(each.name, len(cases))
        if each.stress_error:
            place = format_point(np.round(each.max_stress.at, 1))
            yield f"the stress near {place} mm{under}, whose peak did not settle on finer meshes"
        if each.node_stress and each.node_stress.value > (1 + SETTLED) * worst:
            place = format_point(np.round(each.node_stress.at, 1))
            yield f"the stress near {place} mm{under}, where a force acts on single nodes"


def _weights(case: Case, findings: Sequence[LoadCaseFindings]) -> Floats:
    """Return what turns each load case's stress into its share of the worst, by their limits."""
    shared = case.optimizer.limits and case.optimizer.limits.safety_factor
    own = [each.limits and each.limits.safety_factor for each in case.load_cases or ()]
    factors = np.array([each or shared or 1 for each in own or [None] * len(findings)], dtype=float)
    worst = np.max(factors * [each.max_stress.value for each in findings])
    return np.asarray(factors / (worst or 1))


def _size_field(spots: HotSpots, needed: Floats, share: float) -> tuple[Floats, Floats, Floats]:
    """Return the arrays of a `SizeField` for one load case, which has a share of the new cells.

    The hottest spots come first. Their cells are halved, and along a singular edge they go down to
    its radius. The `needed` sizes come before all.
    """
    edges, ranks = spots.edges, np.argsort(np.argsort([-spots.stresses, -spots.bounds])).min(axis=0)
    on_border = np.flatnonzero(spots.cell_sizes > spots.radii)
    reach = spots.cell_sizes[on_border] / 4 + spots.radii[on_border]
    first, least = np.full((2, len(edges.radii)), np.inf)
    for spot, near in zip(
        on_border, edges.middles.query_ball_point(spots.points[on_border], reach), strict=True
    ):
        first[near] = np.minimum(first[near], ranks[spot])
        least[near] = np.minimum(least[near], needed[spot])
    is_needed = np.isfinite(least)
    middles, is_hot = edges.segments.mean(axis=1), np.isfinite(first)
    halved = np.maximum(0.6 * spots.cell_sizes, np.nan_to_num(spots.radii, posinf=0) / 3)
    points = spots.points, middles[is_hot], middles[is_needed]
    sizes = halved, edges.radii[is_hot], least[is_needed]
    order = ranks / share, first[is_hot] / share, np.zeros(len(points[2]))
    return np.vstack(points), np.concatenate(sizes), np.concatenate(order)
