"""Finding the holes in a surface of numbered faces.

A hole is a ring of faces that run along one axis, look inwards, and meet at no outer corner. Rings
grow over the graph of neighbouring faces. A ring's profile then tells a hole from a pocket.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, format_point
from orthotop.base.vectors import about_axis, norms, unit
from orthotop.geometry.cad.face import CadFace
from orthotop.geometry.cad.hole_profiles import HoleShape, profile_of
from orthotop.geometry.triangles import FacedSurface, area_vectors, paired_sides, sides

DRAFT = np.sin(np.radians(10))
"""How far a wall may lean from the axis: by its draft, or as the facets of a coarse mesh do."""

SMOOTH, HEXAGON = np.radians(20), np.radians(62)
"""The most that tangent faces' facets bend at their edge, and that two flats of a polygon do."""

WIDEST_SLIT = np.radians(60) + 1e-6
"""A clamp's slit leaves more of a circle, and a notch less."""

OUTWARDS = 0.1
"""The share of a wall that may look away from the centre, as some of a curved slot's does."""

SAME_SIZE, SAME_AXIS = 2e-3, np.cos(np.radians(0.5))

_NOUNS: dict[HoleShape, str] = {
    "round": "hole",
    "slot": "slot",
    "teardrop": "teardrop hole",
    "flattened": "flat-sided hole",
    "hexagonal": "hexagonal hole",
}


@dataclass(frozen=True)
class Hole:
    """A hole, in mm.

    Attributes:
        faces: The numbers of those that make up its wall, rising.
        diameter: Of its round part. That of a hexagon is across its flats.
        span: A slot's size from end to end, and otherwise the diameter.
        axis: A unit vector whose largest component is positive.
        length: Along that axis.
        corners: Of its wall's triangles, shape (triangles, 3, 3).
    """

    faces: list[int]
    shape: HoleShape
    diameter: float
    span: float
    axis: Floats
    center: Floats
    length: float
    corners: Floats

    def is_like(self, other: "Hole") -> bool:
        sizes = (self.diameter, self.span), (other.diameter, other.span)
        is_parallel = abs(self.axis @ other.axis) > SAME_AXIS
        return bool(self.shape == other.shape and is_parallel and np.allclose(*sizes, SAME_SIZE, 0))

    def described(self, count: int | None = None) -> str:
        """Return its shape, size and direction in words, or those of several such holes."""
        noun = _NOUNS[self.shape]
        size = {
            "slot": f"{self.diameter:.5g} by {self.span:.5g} mm",
            "hexagonal": f"{self.diameter:.5g} mm across flats",
        }.get(self.shape, f"diameter {self.diameter:.5g} mm")
        counted = noun if count is None else f"{count} {noun}{'s' * (count > 1)}"
        return f"{counted} of {size} along {direction_in_words(self.axis)}"


def direction_in_words(axis: Floats) -> str:
    if np.abs(axis).max() > 1 - 1e-7:
        return "xyz"[np.abs(axis).argmax()]
    return format_point(np.round(axis, 3))


def find_holes(surface: FacedSurface, faces: Mapping[int, CadFace]) -> list[Hole]:
    """Return the holes in the order of their faces. A counterbore is a hole of its own.

    Args:
        surface: Need not be closed.
        faces: What is known of each face.
    """
    graph, holes, used = _FaceGraph(surface, faces), [], set[int]()
    for ring in (*graph.rings(), *graph.split_cylinders()):
        if used.isdisjoint(ring) and (hole := _hole(sorted(ring), graph)):
            holes.append(hole)
            used |= ring
    return sorted(holes, key=lambda hole: hole.faces)


def equal_holes(holes: list[Hole]) -> list[list[Hole]]:
    """Return the holes in sets of one shape, size and direction, the largest set first."""
    sets: list[list[Hole]] = []
    for hole in holes:
        if (like := next((each for each in sets if hole.is_like(each[0])), None)) is None:
            sets.append(like := [])
        like.append(hole)
    return sorted(sets, key=lambda each: (-len(each), each[0].diameter))


class _FaceGraph:
    """The faces, and which of them meet smoothly or in an inner corner."""

    def __init__(self, surface: FacedSurface, faces: Mapping[int, CadFace]) -> None:
        self.shapes, self._corners = faces, surface.points[surface.triangles]
        self._rows = surface.rows_by_face()
        vectors = area_vectors(self._corners)
        normals = unit(vectors)
        # For a unit vector a, a·M·a is the mean square of the face's normals along it.
        self._moments = {
            face: normals[rows].T @ vectors[rows] / max(norms(vectors[rows]).sum(), 1e-300)
            for face, rows in self._rows.items()
        }
        self._neighbours: dict[int, dict[int, float]] = defaultdict(dict)
        for (one, other), bend in _bends(surface, normals):
            if bend > -SMOOTH:
                self._neighbours[one][other] = self._neighbours[other][one] = bend

    def corners(self, faces: list[int]) -> Floats:
        return np.concatenate([self._corners[self._rows[face]] for face in faces])

    def rings(self) -> Iterator[set[int]]:
        """Yield each largest set of neighbours that run along one axis."""
        axes_tried: dict[int, list[Floats]] = defaultdict(list)
        for face, axis in self._seeds():
            if any(abs(axis @ tried) > 1 - DRAFT**2 for tried in axes_tried[face]):
                continue
            ring, queue = {face}, [face]
            while queue:
                axes_tried[last := queue.pop()].append(axis)
                for other in self._neighbours[last].keys() - ring:
                    if axis @ self._moments[other] @ axis < DRAFT**2:
                        ring.add(other)
                        queue.append(other)
            yield ring

    def split_cylinders(self) -> Iterator[set[int]]:
        """Yield the faces that lie together on one hollow cylinder, though slits may part them."""
        left = [face for face in self._rows if self.shapes[face].is_hole]
        while left:
            ring = [left.pop(0)]
            for face in ring:  # which grows meanwhile
                ring += (more := [other for other in left if self._continues(face, other)])
                left = [other for other in left if other not in more]
            yield set(ring)

    def _seeds(self) -> Iterator[tuple[int, Floats]]:
        """Yield faces with an axis to try: their own if they are bent, or that of a corner."""
        for face, moments in self._moments.items():
            if self.shapes[face].kind != "plane":
                sums = [moments]
            else:
                sums = [
                    (moments + self._moments[other]) / 2
                    for other, bend in self._neighbours[face].items()
                    if self.shapes[other].kind == "plane" and 1e-3 < bend < HEXAGON
                ]
            for squares, directions in map(np.linalg.eigh, sums):
                if squares[0] < min(DRAFT**2, squares[1] / 4):
                    yield face, directions[:, 0]

    def _continues(self, face: int, other: int) -> bool:
        one, two = self.shapes[face], self.shapes[other]
        assert one.diameter and one.axis and one.center and two.diameter and two.axis and two.center
        if abs(two.diameter / one.diameter - 1) > SAME_SIZE:
            return False
        slack = 5 * SAME_SIZE * one.diameter
        along, across = about_axis(np.array([two.center]), one.center, one.axis)
        return bool(
            np.linalg.norm(across) < slack
            and abs(np.dot(one.axis, two.axis)) > SAME_AXIS
            and abs(along[0])
            < sum(np.ptp(self.corners([each]) @ one.axis) for each in (face, other)) / 2 + slack
        )


def _bends(surface: FacedSurface, normals: Floats) -> Iterator[tuple[list[int], float]]:
    """Yield each pair of neighbouring faces, and their mean angle: positive in an inner corner."""
    one, other = paired_sides(surface.triangles)
    pairs = np.sort(np.column_stack([surface.faces[one // 3], surface.faces[other // 3]]))
    one, other, pairs = (each[pairs[:, 0] != pairs[:, 1]] for each in (one, other, pairs))
    edges = np.diff(surface.points[sides(surface.triangles)[one]], axis=1)[:, 0]
    first, second, lengths = normals[one // 3], normals[other // 3], norms(edges)
    angles = np.arctan2(np.sum(np.cross(second, first) * unit(edges), 1), np.sum(first * second, 1))
    pairs, of_edge = np.unique(pairs, axis=0, return_inverse=True)
    means = np.bincount(of_edge, lengths * angles) / np.bincount(of_edge, lengths).clip(1e-300)
    return zip(pairs.tolist(), means.tolist(), strict=True)


def _hole(faces: list[int], graph: _FaceGraph) -> Hole | None:
    """Return the hole that these faces are the wall of, if they are."""
    corners = graph.corners(faces)
    middle, vectors = corners.mean(axis=(0, 1)), area_vectors(corners)
    if np.sum((corners.mean(axis=1) - middle) * vectors) >= 0:  # a boss, or a plane
        return None
    cylinders = [shape for face in faces if (shape := graph.shapes[face]).is_hole]
    main = max(cylinders, key=lambda shape: shape.angle or 0, default=None)
    axis = np.array(main.axis) if main else _axis_of(vectors)
    heights = (corners - middle) @ axis
    halfway = (heights.min() + heights.max()) / 2
    first = unit(np.cross(axis, np.eye(3)[np.abs(axis).argmin()]))
    across = np.array([first, np.cross(axis, first)])
    flat = (corners - middle) @ across.T
    if not main:  # slide each corner down its wall's draft, to the hole's middle
        draft = np.sum(vectors @ axis) / np.sum(norms(vectors @ across.T))
        flat += draft * (heights - halfway)[..., None] * unit(vectors @ across.T)[:, None]
    if (profile := profile_of(flat.reshape(-1, 2))) is None:
        return None
    offsets = flat.mean(axis=1)[:, None] - profile.centers
    radial = offsets[np.arange(len(flat)), norms(offsets).argmin(axis=1)] @ across
    sizes = norms(vectors)
    if sizes @ (np.sum(radial * vectors, axis=1) > 0) > OUTWARDS * sizes.sum():
        return None
    if _widest_gap(flat - profile.centers[0]) > WIDEST_SLIT * profile.diameter / 2:
        return None
    exact = [
        d for each in cylinders if (d := each.diameter) and abs(d / profile.diameter - 1) < 0.02
    ]
    diameter = exact[0] if exact else float(f"{profile.diameter:.4g}")
    travel = float(np.linalg.norm(profile.centers[-1] - profile.centers[0]))
    span = float(f"{diameter + travel:.4g}") if travel else diameter
    center = middle + halfway * axis + profile.centers.mean(axis=0) @ across
    return Hole(faces, profile.shape, diameter, span, axis, center, float(np.ptp(heights)), corners)


def _axis_of(vectors: Floats) -> Floats:
    """Return the direction that all of a wall's normals make one angle with."""
    spread = np.cov(unit(vectors).T, aweights=norms(vectors), bias=True)
    axis = np.linalg.eigh(spread)[1][:, 0]
    return unit(np.where(np.abs(axis) < 1e-6, 0, axis * np.sign(axis[np.abs(axis).argmax()])))


def _widest_gap(flat: Floats) -> float:
    """Return the longest arc round the origin that no triangle of shape (3, 2) lies in, in mm."""
    starts = (flat @ [1, 1j]).ravel()
    ends = (flat @ [1, 1j])[:, [1, 2, 0]].ravel()
    is_turned = np.angle(ends * starts.conj()) < 0
    starts, ends = np.where(is_turned, ends, starts), np.where(is_turned, starts, ends)
    order = np.argsort(np.angle(starts))
    starts, ends = np.tile(starts[order], 2), np.tile(ends[order], 2)  # twice round
    begun = np.angle(starts) + np.repeat([0, 2 * np.pi], len(order))
    reached = np.maximum.accumulate(begun + np.angle(ends * starts.conj()))
    return float(((begun[1:] - reached[:-1]) * np.abs(starts[1:]))[len(order) - 1 :].max())
