"""The holes of the design space that a part cuts open lengthwise, and how to keep them."""

from collections.abc import Iterator

import numpy as np

from orthotop.base.arrays import format_point
from orthotop.base.vectors import about_axis
from orthotop.domain.holes import FeaturesWithHoles
from orthotop.geometry.cad.holes import Hole
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface
from orthotop.geometry.triangles import areas, split_up
from orthotop.optimization.problem import Problem
from orthotop.part.job import Job

SECTORS = 24
"""A hole is open if nothing is left in one of these, round its axis."""

NEAR = 0.05
"""The part has a hole's wall where it is this near, as a share of the diameter. A facet of a hole
with seven is that far from its circle."""

TRACE = 0.05
"""With less than this share of its wall left, a hole is gone, and not cut open."""


def warn_of_open_holes(problem: Problem, part: Surface | None, job: Job) -> None:
    """Only rank 0 has the part. Collective."""
    if problem.case.mesh.box:
        return
    thickness = problem.min_thickness
    space = FeaturesWithHoles.gathered(problem.domain, problem.case.mesh)

    def look() -> None:
        assert space is not None and part is not None
        for text in about_open_holes(space, part, thickness):
            job.note(text)

    job.alone(look)


def about_open_holes(space: FeaturesWithHoles, part: Surface, thickness: float) -> Iterator[str]:
    """Yield one warning for all of them, with an entry of `keep` for each set of equal ones.

    Args:
        thickness: Of the part's thinnest member, in mm. A small hole gets a thinner layer.
    """
    if not space.holes:
        return
    tree, entries = SurfaceTree(part), []
    for equal in space.holes:
        if holes := [hole for hole in equal if is_cut_open(hole, tree)]:
            layer = float(f"{min(thickness, holes[0].diameter / 2):.2g}")
            place = f" at {format_point(np.round(holes[0].center, 2))} mm" * (len(holes) == 1)
            entries.append(
                f"{{surface: {space.region_of(holes)}, thickness: {layer:g} mm}} "
                f"for {holes[0].described(len(holes))}{place}"
            )
    if entries:
        yield (
            "The part cuts holes open lengthwise. To save those that you need, add to keep: "
            f"{'; '.join(entries)}. What is kept counts in the budget."
        )


def is_cut_open(hole: Hole, part: SurfaceTree) -> bool:
    """Return whether the part has some of the hole's wall, but on one side none from end to end."""
    near = NEAR * hole.diameter
    pieces = split_up(hole.corners[areas(hole.corners) > 0], 2 * near)
    places, weights = pieces.mean(axis=1), areas(pieces)
    is_left = part.nearest(places)[0] < near
    across = about_axis(places, hole.center, hole.axis)[1]
    angles = np.arctan2(across @ np.cross(hole.axis, across[0]), across @ across[0])
    sectors = np.floor(SECTORS * angles / (2 * np.pi)) % SECTORS
    is_open = not np.isin(sectors, sectors[is_left]).all()
    return bool(is_open and weights @ is_left > TRACE * weights.sum())
