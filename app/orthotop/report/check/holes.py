"""A face's kind in words, and the holes of a part, of which each may be several faces."""

from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats, format_point
from orthotop.base.vectors import about_axis
from orthotop.formats.cad_face import CadFace
from orthotop.report.check.features import Feature

LEAST_ANGLE = 300  # a clamp's slit leaves more, and a slot's end less
SAME_SIZE, SAME_AXIS = 2e-3, np.cos(np.radians(0.5))


@dataclass(frozen=True)
class Hole:
    """The indices of its features, and its cylinder in mm."""

    faces: list[int]
    diameter: float
    axis: Floats
    center: Floats
    length: float


def equal_holes(features: list[Feature], polygons: Floats) -> list[list[Hole]]:
    """Return the holes in sets of one diameter and direction, the largest set first."""
    hollow = [n for n, each in enumerate(features) if each.shape.is_hole and len(each.facets)]
    sets: list[list[Hole]] = []
    while hollow:
        faces = _one_bore(hollow, features, polygons)
        hollow = [n for n in hollow if n not in faces]
        if hole := _hole(faces, features, polygons):
            like = (each for each in sets if _are_alike(hole, each[0].diameter, each[0].axis))
            if (found := next(like, None)) is None:
                sets.append(found := [])
            found.append(hole)
    return sorted(sets, key=lambda holes: (-len(holes), holes[0].diameter))


def title_of(holes: list[Hole]) -> str:
    count = f"{len(holes)} holes" if len(holes) > 1 else "1 hole"
    return f"{count} of diameter {holes[0].diameter:.5g} mm along {_along(holes[0].axis)}"


def kinds_of(features: list[Feature], sets: list[list[Hole]]) -> list[str]:
    """Return what each feature is, in a few words."""
    holes = {face: hole for each in sets for hole in each for face in hole.faces}
    return [_kind(each.shape, holes.get(n)) for n, each in enumerate(features)]


def _kind(shape: CadFace, hole: Hole | None) -> str:
    if shape.diameter is None or shape.axis is None:
        return "" if shape.kind == "other" else shape.kind
    size = f"diameter {shape.diameter:.5g} mm along {_along(np.array(shape.axis))}"
    if hole:
        return f"{'hole' if len(hole.faces) == 1 else 'part of a hole'} of {size}"
    if (shape.angle or 360) >= 170:
        return f"{'concave ' * shape.is_hole}cylinder of {size}"
    return f"{'concave' if shape.is_hole else 'convex'} round of radius {shape.diameter / 2:.5g} mm"


def _along(axis: Floats) -> str:
    if np.abs(axis).max() > 1 - 1e-7:
        return "xyz"[np.abs(axis).argmax()]
    return format_point(np.round(axis, 3))


def _are_alike(hole: Hole, diameter: float, axis: Floats) -> bool:
    return bool(abs(diameter / hole.diameter - 1) < SAME_SIZE and abs(axis @ hole.axis) > SAME_AXIS)


def _extent(faces: list[int], features: list[Feature], polygons: Floats) -> Hole:
    shape = features[faces[0]].shape
    assert shape.diameter and shape.axis and shape.center
    corners = np.concatenate([polygons[features[n].facets].reshape(-1, 3) for n in faces])
    along, axis = about_axis(corners, shape.center, shape.axis)[0], np.array(shape.axis)
    center = shape.center + axis * (along.min() + along.max()) / 2
    return Hole(sorted(faces), shape.diameter, axis, center, float(np.ptp(along)))


def _one_bore(hollow: list[int], features: list[Feature], polygons: Floats) -> list[int]:
    """Return the first of these faces, and those that go on from it in the same cylinder."""
    faces, others = hollow[:1], hollow[1:]
    while True:
        bore = _extent(faces, features, polygons)
        more = [n for n in others if n not in faces and _joins(bore, n, features, polygons)]
        if not more:
            return faces
        faces += more


def _joins(bore: Hole, face: int, features: list[Feature], polygons: Floats) -> bool:
    shape, slack = features[face].shape, 5 * SAME_SIZE * bore.diameter
    assert shape.diameter and shape.axis and shape.center
    along, across = about_axis(np.array([shape.center]), bore.center, bore.axis)
    return bool(
        np.linalg.norm(across) < slack
        and _are_alike(bore, shape.diameter, np.array(shape.axis))
        and abs(along[0]) < (bore.length + _extent([face], features, polygons).length) / 2 + slack
    )


def _hole(faces: list[int], features: list[Feature], polygons: Floats) -> Hole | None:
    """Return the hole, if the faces go far enough round their axis."""
    hole = _extent(faces, features, polygons)
    corners = np.concatenate([polygons[features[n].facets] for n in faces])
    across = about_axis(corners.reshape(-1, 3), hole.center, hole.axis)[1]
    angles = np.sort(np.arctan2(across @ np.cross(hole.axis, across[0]), across @ across[0]))
    gap = np.degrees(np.diff(angles, append=angles[0] + 2 * np.pi).max())
    is_closed = any(features[n].shape.angle == 360 for n in faces)
    return hole if is_closed or gap <= 360 - LEAST_ANGLE + 1e-6 else None
