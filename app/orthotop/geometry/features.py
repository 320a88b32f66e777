"""The faces that a user can point at: a file's groups, and the smooth patches that are in none."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.vectors import unit
from orthotop.case.regions import Shape
from orthotop.geometry import triangles as mesh
from orthotop.geometry.cad.face import CadFace
from orthotop.geometry.cad.face_fitting import describe_faces
from orthotop.geometry.shapes import TOLERANCE, distance
from orthotop.geometry.triangles import area_vectors

CREASE, CORNER = np.cos(np.radians([40, 55]))
MAX_PATCHES = 100


@dataclass(frozen=True)
class Feature:
    """Boundary facets that a case can name.

    Attributes:
        name: Of their group, or None for a patch.
        region: What selects a patch, and nothing else, as YAML.
    """

    name: str | None
    facets: GlobalIndices
    shape: CadFace
    area: float
    region: str = ""

    @property
    def word(self) -> str:
        """The name as a case file must spell it."""
        name = self.name or ""
        is_plain = re.fullmatch(r"\w[\w.-]*", name) and name.lower() != "null"
        return name if is_plain else json.dumps(name, ensure_ascii=not name.isprintable())


class GatheredBoundary:
    """All the boundary facets of a part, of shape (facets, corners, 3)."""

    def __init__(self, polygons: Floats) -> None:
        self.polygons, self._centroids = polygons, polygons.mean(axis=1)
        self._vectors = area_vectors(polygons)
        self.diagonal = mesh.diagonal_of(polygons.reshape(-1, 3))
        fans = mesh.fan(polygons.shape[1])
        self.points, triangles = mesh.welded(polygons[:, fans])
        self.triangles = triangles.reshape(len(polygons), len(fans), 3)

    def features(
        self, groups: list[tuple[str, GlobalIndices]], known: Mapping[str, CadFace]
    ) -> list[Feature]:
        """Return a feature for each group's name and facets, and then the patches."""
        found = [
            Feature(name, facets, known.get(name) or self._shape(facets), self._area(facets))
            for name, facets in groups
        ]
        is_free = np.ones(len(self.polygons), dtype=bool)
        for _, facets in groups:
            is_free[facets] = False
        for facets in self._patches(np.flatnonzero(is_free)):
            shape = self._shape(facets)
            exact = (each for each in self._regions(facets, shape) if self._selects(each, facets))
            if region := next(exact, None):
                text = json.dumps(region[0] if len(region) == 1 else {"all": region})
                found.append(
                    Feature(None, facets, shape, self._area(facets), text.replace('"', ""))
                )
        return found

    def _area(self, facets: GlobalIndices) -> float:
        return float(np.linalg.norm(self._vectors[facets], axis=1).sum())

    def _shape(self, facets: GlobalIndices) -> CadFace:
        if not len(facets):
            return CadFace("other")
        triangles = self.triangles[facets].reshape(-1, 3)
        surface = mesh.FacedSurface(
            self.points, triangles, faces=np.zeros(len(triangles), dtype=int)
        )
        shape = describe_faces(surface)[0]
        if shape.kind == "plane":
            return shape
        one, other = self._neighbours(facets)  # the corners of a square lie on a circle too
        is_round = np.all(self._cosines(facets[one], facets[other]) > CORNER)
        return shape if is_round else CadFace("other")

    def _neighbours(self, facets: GlobalIndices) -> tuple[GlobalIndices, GlobalIndices]:
        """Return the pairs that share an edge, as indices into `facets`."""
        one, other = mesh.paired_sides(self.triangles[facets].reshape(-1, 3))
        return one // self.triangles[0].size, other // self.triangles[0].size

    def _cosines(self, one: GlobalIndices, other: GlobalIndices) -> Floats:
        normals = unit(self._vectors[one]), unit(self._vectors[other])
        return np.asarray(np.sum(normals[0] * normals[1], axis=1))

    def _patches(self, facets: GlobalIndices) -> list[GlobalIndices]:
        """Return the largest pieces that creases cut these facets into."""
        if not len(facets):
            return []
        one, other = self._neighbours(facets)
        is_smooth = self._cosines(facets[one], facets[other]) > CREASE
        labels = mesh.components(len(facets), one[is_smooth], other[is_smooth])
        areas = np.bincount(labels, np.linalg.norm(self._vectors[facets], axis=1))
        patches = [facets[labels == label] for label in np.argsort(-areas)[:MAX_PATCHES]]
        # By their place, which doesn't depend on the ranks.
        return sorted(patches, key=lambda each: self._typed(self._centroids[each].mean(axis=0)))

    def _regions(self, facets: GlobalIndices, shape: CadFace) -> Iterator[list[dict[str, Any]]]:
        """Yield the shapes whose intersection might select just these facets, simplest first."""
        corners = self.polygons[facets].reshape(-1, 3)
        low, high = corners.min(axis=0), corners.max(axis=0)
        box: dict[str, Any] = {"box": {"min": self._typed(low), "max": self._typed(high)}}
        if shape.kind == "plane":
            plane = self._plane(corners[0], unit(self._vectors[facets].sum(axis=0)))
            yield from ([plane], [box], [plane, box])
            return
        around = [box]
        if shape.axis and shape.center and shape.diameter:
            along = (corners - shape.center) @ shape.axis
            start, end = (
                np.add(shape.center, np.multiply(f(along), shape.axis)) for f in (min, max)
            )
            ends = {"start": self._typed(start), "end": self._typed(end)}
            cylinder: dict[str, Any] = {
                "cylinder": ends | {"radius": self._typed([shape.diameter / 2])[0]}
            }
            yield from ([cylinder], [cylinder, box])
            around.insert(0, cylinder)
        yield [box]
        # The wall of a slot or of a counterbore, without the faces at its ends.
        normals = unit(self._vectors[facets])
        axis = np.linalg.eigh(normals.T @ self._vectors[facets])[1][:, 0]
        rim = corners[[(corners @ axis).argmin(), (corners @ axis).argmax()]]
        lids = [self._plane(point, self._normal_at(point, axis)) for point in rim]
        yield from ([each, {"not": lids}] for each in around)

    def _normal_at(self, corner: Floats, axis: Floats) -> Floats:
        """Return the normal of the facet at this corner that looks most nearly along the axis."""
        normals = unit(self._vectors[(self.polygons == corner).all(axis=2).any(axis=1)])
        return np.asarray(normals[np.abs(normals @ axis).argmax()])

    def _plane(self, corner: Floats, normal: Floats) -> dict[str, Any]:
        point = self._typed(normal * (normal @ corner))
        return {"plane": {"point": point, "normal": _direction(normal)}}

    def _selects(self, region: list[dict[str, Any]], facets: GlobalIndices) -> bool:
        inside = np.arange(len(self.polygons))
        for entries in region:
            for each in entries.get("not", [entries]):
                primitive = getattr(Shape.model_validate(each), next(iter(each)))
                is_in = distance(primitive, self._centroids[inside]) <= TOLERANCE * self.diagonal
                inside = inside[is_in != ("not" in entries)]
        return np.array_equal(inside, facets)

    def _typed(self, values: Any) -> list[float]:
        """Round to well within the tolerance of a region."""
        rounded = np.round(values, 7 - int(np.floor(np.log10(self.diagonal)))).tolist()
        return [int(value) if value.is_integer() else value for value in rounded]


def _direction(normal: Floats) -> str | list[float]:
    if np.abs(normal).max() > 1 - 1e-12:
        return "xyz"[np.abs(normal).argmax()]
    return [round(value, 9) + 0.0 for value in normal.tolist()]


def region_of(features: list[Feature]) -> str:
    """Return the YAML of a region that selects these features."""
    words = [each.word for each in features if each.name is not None]
    regions = [each.region for each in features if each.name is None]
    if words:
        regions.insert(0, f"{{group: {_one_or_list(words)}}}")
    return _one_or_list(regions)


def _one_or_list(items: list[str]) -> str:
    return items[0] if len(items) == 1 else f"[{', '.join(items)}]"
