"""The warnings that the figures of a part of walls call for."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from orthotop.base.arrays import format_point
from orthotop.base.warning_log import note
from orthotop.optimization.problem import Problem

FACTORS = "buckling_factor", "unbraced_buckling_factor"
"""The keys of the factors against a wall's buckling: over the spans that the grid of the buckling
analysis can't resolve, and over any free span."""

LARGE_GAP = 0.15
"""Between the part's compliance and its design's."""

FEW_PITCHES, LOW_BUCKLING = 4, 2.0

COARSE = 1.5
"""Cubes for buckling of more than so many walls' thicknesses may miss a wall's own mode."""

FEW_HOLES = 0.05
"""For each pitch cubed of the design space. Fewer don't explain such a gap."""


def warnings_about_walls(figures: Mapping[str, Any], problem: Problem) -> Iterator[str]:
    walls = figures["walls"]
    if (factor := figures["buckling_factor"]) is not None and 1 <= factor < LOW_BUCKLING:
        place = format_point(np.round(figures["buckling_factor_at"], 1))
        yield (
            f"The part has a factor of {factor:.3g} against buckling, at {place} mm: too little "
            "for printed walls. Lower part.pitch, or raise part.min_thickness or the budget."
        )
    side, cautious = walls["modal_cube_size"], figures["unbraced_buckling_factor"]
    is_coarse = side > COARSE * max(walls["min_thickness"], walls["cube_size"])
    if is_coarse and cautious is not None and cautious < 1 <= (factor or np.inf):
        place = format_point(np.round(figures["unbraced_buckling_factor_at"], 1))
        yield (
            f"The part's buckling factor is from cubes of {side:.2g} mm, which may join walls that "
            f"are closer than that. The wall at {place} mm has no cross walls to brace it, and a "
            f"cautious estimate over its free span is only {cautious:.2g}. Export the part as a "
            "deck and analyse that, or raise part.min_thickness, or give part.skin."
        )
    predicted = walls["predicted_compliance"]
    if abs(gap := figures["compliance"] / predicted - 1) > LARGE_GAP:
        is_softer = (gap > 0) != problem.model.is_displaced
        causes = list(_causes(walls, problem, is_softer))
        yield note(
            f"The part's compliance, {figures['compliance']:.4g} N·mm, is {abs(gap):.0%} "
            f"{'above' if gap > 0 else 'below'} the {predicted:.4g} N·mm that its design "
            f"predicted. Quote the part's. Likely causes: {'; '.join(causes)}."
        )


def _causes(walls: Mapping[str, Any], problem: Problem, is_softer: bool) -> Iterator[str]:
    domain, pitch = problem.domain, walls["pitch"]
    if any(each.has_point_loads for each in problem.model.loadings):
        yield "a point load yields more on a finer grid (use 'surface')"
    if not is_softer:
        yield (
            "walls in the part's faces, the pads under its loads and walls raised to "
            "part.min_thickness are stiffer than the design's smeared material"
        )
        return
    if domain.displacement_kind.shape == "tetrahedron" and domain.displacement_kind.degree == 1:
        yield "the design's linear tetrahedra are too stiff (set mesh.order to 2)"
    elif domain.displacement_kind.degree == 1:
        yield "the design's cells are too stiff where few lie across a member (refine the mesh)"
    if (thinned := 1 - walls["thickness_factor"]) > 0.05:
        yield (
            f"the walls are {thinned:.0%} thinner than designed, to pay for the pads"
            f"{', the skin' if walls['skin'] else ''} and walls raised to part.min_thickness "
            "(lower that)"
        )
    rooms = domain.volume() / pitch**3
    if walls["holes"] > FEW_HOLES * rooms:
        yield f"the design doesn't know of the {walls['holes']:,} drain holes (lower part.drain)"
    if walls["beyond_the_solid"]:
        yield "some of the design is stiffer than its solid"
    across = float(np.min(domain.upper - domain.lower)) / pitch
    detail = f"the part is only {across:.2g} pitches across" if across < FEW_PITCHES else None
    yield (
        f"{detail or 'thin members, supports and loads meet only a few walls'}, where the design "
        "takes the walls as smeared (lower part.pitch, or keep a layer under those faces)"
    )
