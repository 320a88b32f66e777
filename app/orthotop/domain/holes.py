"""The holes of a design space, and the regions by which a case selects them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.case.mesh import Mesh
from orthotop.domain.domain import Domain
from orthotop.domain.faces import faces_of, polygons
from orthotop.geometry.cad.face import CadFace
from orthotop.geometry.cad.holes import Hole, equal_holes, find_holes
from orthotop.geometry.features import Feature, GatheredBoundary, region_of
from orthotop.geometry.triangles import FacedSurface


class FeaturesWithHoles:
    """A whole boundary on one rank: its groups in the order given, and then its patches.

    Args:
        known: The faces of a CAD part, by the numbers of their groups.
        model: That part's surface, which shows its holes however coarse the mesh is.

    Attributes:
        of_facet: The smallest feature that each facet is in, or -1.
        holes: In sets of equal ones. Their faces are indices of features.
    """

    def __init__(
        self,
        polygons: Floats,
        groups: list[tuple[str, GlobalIndices]],
        known: Mapping[int, CadFace],
        model: FacedSurface | None = None,
    ) -> None:
        self.boundary, self.names = GatheredBoundary(polygons), [name for name, _ in groups]
        self.features = self.boundary.features(groups, {str(n): face for n, face in known.items()})
        self.of_facet = np.full(len(polygons), -1)
        for index in np.argsort([len(each.facets) for each in self.features], kind="stable")[::-1]:
            self.of_facet[self.features[index].facets] = index
        self.holes = equal_holes(self._of_model(model, known) if model else self._of_facets())

    @classmethod
    def gathered(cls, domain: Domain, settings: Mesh) -> Self | None:
        """Return a mesh's features on rank 0, and None elsewhere. Collective."""
        corners = domain.comm.gather(polygons(domain))
        groups = [(face.group, domain.comm.gather(face.facets)) for face in faces_of(domain)]
        if corners is None:
            return None
        model = None
        if settings.is_cad:
            from orthotop.formats.cad.reader import open_part  # slow to load

            model = open_part(Path(settings.file or ""), settings.unit).outline
        facets = [(g.names[0], np.flatnonzero(np.concatenate(masks or []))) for g, masks in groups]
        return cls(np.concatenate(corners), facets, domain.origin.faces, model)

    def region_of(self, holes: Sequence[Hole]) -> str:
        """Return the YAML of the region that selects the walls of these holes."""
        faces = sorted(face for hole in holes for face in hole.faces)
        return region_of([self.features[face] for face in faces])

    def _of_facets(self) -> list[Hole]:
        is_named = self.of_facet >= 0
        triangles = self.boundary.triangles[is_named]
        faces = self.of_facet[is_named].repeat(triangles.shape[1])
        surface = FacedSurface(self.boundary.points, triangles.reshape(-1, 3), faces=faces)
        return find_holes(surface, dict(enumerate(each.shape for each in self.features)))

    def _of_model(self, model: FacedSurface, known: Mapping[int, CadFace]) -> list[Hole]:
        """A hole's face that is beyond the listed groups becomes a feature too."""
        holes, indices = find_holes(model, known), {name: n for n, name in enumerate(self.names)}
        for face in (face for hole in holes for face in hole.faces if str(face) not in indices):
            indices[str(face)] = len(self.features)
            self.features.append(Feature(str(face), np.zeros(0, np.int64), known[face], 0.0))
        return [replace(hole, faces=[indices[str(face)] for face in hole.faces]) for hole in holes]
