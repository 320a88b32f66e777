"""The planes of `part.symmetry`, as far as walls along the material axes can follow them."""

from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import EntryError
from orthotop.base.vectors import unit
from orthotop.case.material import Axes
from orthotop.case.regions import Plane
from orthotop.case.schema import Case
from orthotop.domain.axes import frame_of

MOST_IMAGES = 48
_ANGLE, _GAP = 1e-3, 1e-2  # radians and mm, within which things are the same


@dataclass(frozen=True)
class Mirrors:
    """Each image of a point x is `turn @ x + shift`. The first is the point itself."""

    turns: Floats
    shifts: Floats

    def images(self, points: Floats) -> Floats:
        """Return shape (images, points, 3)."""
        return np.asarray(points @ self.turns.mT + self.shifts[:, None])

    def round_axis(self, frame: Floats) -> tuple[Floats, int]:
        """Return a frame turned about its third axis into a plane, and how many hold that axis."""
        is_upright = self.turns @ frame[2] @ frame[2] > 0
        planes = self.turns[is_upright & (np.linalg.det(self.turns) < 0)]
        if not len(planes):
            return frame, 0
        cos, sin = frame[:2] @ planes[0] @ frame[0]
        half = np.arctan2(sin, cos) / 2
        first = np.cos(half) * frame[0] + np.sin(half) * frame[1]
        return np.array([first, np.cross(frame[2], first), frame[2]]), len(planes)


NO_MIRRORS = Mirrors(np.eye(3)[None], np.zeros((1, 3)))


def mirrors_of(case: Case) -> Mirrors:
    """Raises an `EntryError` if the walls' mirror images wouldn't be walls."""
    planes = (case.part and case.part.symmetry) or []
    for index, plane in enumerate(planes):
        if fault := _fault(plane, case.material.axes):
            raise EntryError(fault, "part", "symmetry", index)
    found = [np.eye(4)]
    for known in found:  # which grows
        for new in (_reflection(plane) @ known for plane in planes):
            if not any(np.allclose(new, each, atol=_GAP) for each in found):
                found.append(new)
        if len(found) > MOST_IMAGES:
            raise EntryError(
                f"these planes mirror a wall over {MOST_IMAGES} times; give planes that meet, at "
                "angles such as 90°, 60° or 45°",
                *("part", "symmetry"),
            )
    return Mirrors(np.array(found)[:, :3, :3], np.array(found)[:, :3, 3])


def _reflection(plane: Plane) -> Floats:
    normal = unit(plane.normal)
    row = np.append(normal, -normal @ plane.point)
    return np.asarray(np.eye(4) - 2 * np.outer(np.append(normal, 0), row))


def _fault(plane: Plane, axes: Axes | None) -> str | None:
    frame, normal = frame_of(axes), unit(plane.normal)
    if axes and axes.cylindrical:
        is_across = np.linalg.norm(frame[:2] @ normal) < _ANGLE
        gap = abs(np.subtract(axes.cylindrical.center, plane.point) @ normal)
        if is_across or (abs(frame[2] @ normal) < _ANGLE and gap < _GAP):
            return None
        return (
            "tubes, fins and discs mirror themselves only in a plane that holds the axis of "
            "material.axes.cylindrical, or is normal to it; move the plane or that axis"
        )
    turned = np.abs(frame @ _reflection(plane)[:3, :3] @ frame.T)
    if np.allclose(turned, turned.round(), atol=2 * _ANGLE):
        return None
    second = unit(np.cross(normal, np.eye(3)[np.abs(normal).argmin()]))
    one, two = (", ".join(f"{x + 0:.6g}" for x in each) for each in (normal, second))
    return (
        "walls mirror themselves only in a plane that is normal to a material axis, or halves the "
        f"angle between two; give material.axes such as {{first: [{one}], second: [{two}]}}"
    )
