"""What `check` says of a part's faces and holes, on rank 0."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from orthotop.base.arrays import format_point
from orthotop.domain.holes import FeaturesWithHoles
from orthotop.geometry.cad.face import CadFace
from orthotop.geometry.cad.holes import Hole, direction_in_words


class Faces(FeaturesWithHoles):
    """The boundary's features and holes, in words."""

    @cached_property
    def kinds(self) -> list[str]:
        """What each feature is."""
        holes = {face: hole for each in self.holes for hole in each for face in hole.faces}
        return [_kind(each.shape, holes.get(n)) for n, each in enumerate(self.features)]

    def about_holes(self) -> Iterator[str]:
        """Yield a line for each set of equal holes, with its region, and one for each hole."""
        digits = 4 - int(np.log10(self.boundary.diagonal))
        for holes in self.holes:
            names = [self.features[face].name for hole in holes for face in hole.faces]
            are_groups = None not in names
            title = holes[0].described(len(holes))
            yield title + (f": {self.region_of(holes)}" if are_groups else "")
            for hole in holes:
                center = format_point(np.round(hole.center, digits))
                region = f": {self.region_of([hole])}" if len(holes) > 1 or not are_groups else ""
                yield f"  {hole.length:.4g} mm long, centre {center}{region}"


def _kind(shape: CadFace, hole: Hole | None) -> str:
    if hole:
        return "part of a " * (len(hole.faces) > 1) + hole.described()
    if shape.diameter is None or shape.axis is None:
        return "" if shape.kind == "other" else shape.kind
    if (shape.angle or 360) >= 170:
        size = f"diameter {shape.diameter:.5g} mm along {direction_in_words(np.array(shape.axis))}"
        return f"{'concave ' * shape.is_hole}cylinder of {size}"
    return f"{'concave' if shape.is_hole else 'convex'} round of radius {shape.diameter / 2:.5g} mm"
