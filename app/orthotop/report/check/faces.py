"""All that `check` knows of a part's faces, on rank 0."""

from collections.abc import Iterator, Mapping

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, format_point
from orthotop.formats.cad_face import CadFace
from orthotop.report.check.features import Boundary, region_of
from orthotop.report.check.holes import equal_holes, kinds_of, title_of


class Faces:
    """The boundary's features: the groups in the order given, and then the patches.

    Attributes:
        holes: In sets of equal ones.
        kinds: Each feature's, in words.
        of_facet: The smallest feature that each facet is in, or -1.
    """

    def __init__(
        self,
        polygons: Floats,
        groups: list[tuple[str, GlobalIndices]],
        known: Mapping[str, CadFace],
    ) -> None:
        self.boundary = Boundary(polygons)
        self.features = self.boundary.features(groups, known)
        self.names = [name for name, _ in groups]
        self.holes = equal_holes(self.features, polygons)
        self.kinds = kinds_of(self.features, self.holes)
        self.of_facet = np.full(len(polygons), -1)
        for index in np.argsort([len(each.facets) for each in self.features], kind="stable")[::-1]:
            self.of_facet[self.features[index].facets] = index

    def about_holes(self) -> Iterator[str]:
        """Yield a line for each set of equal holes, with its region, and one for each hole."""
        digits = 4 - int(np.log10(self.boundary.diagonal))
        for holes in self.holes:
            each = [[self.features[n] for n in hole.faces] for hole in holes]
            together = [self.features[n] for n in sorted(n for hole in holes for n in hole.faces)]
            are_groups = all(feature.name is not None for feature in together)
            yield title_of(holes) + (f": {region_of(together)}" if are_groups else "")
            for hole, features in zip(holes, each, strict=True):
                center = format_point(np.round(hole.center, digits))
                region = f": {region_of(features)}" if len(holes) > 1 or not are_groups else ""
                yield f"  {hole.length:.4g} mm long, centre {center}{region}"
