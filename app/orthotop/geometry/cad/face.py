"""The kind of surface of a CAD face, and a cylindrical one's axis and diameter."""

from dataclasses import dataclass
from typing import Literal

from orthotop.base.arrays import Vector3

FaceKind = Literal["plane", "cylinder", "cone", "sphere", "torus", "other"]


@dataclass(frozen=True)
class CadFace:
    """A face's kind. The rest is for cylinders only, and in mm.

    Attributes:
        axis: A unit vector whose largest component is positive.
        center: The point of the axis halfway along the face.
        is_hole: Whether the material lies outside the cylinder, as it does at an inner fillet too.
        angle: How far the face goes round its axis, in degrees. A bore is often two faces of 180.
    """

    kind: FaceKind
    diameter: float | None = None
    axis: Vector3 | None = None
    center: Vector3 | None = None
    is_hole: bool = False
    angle: float | None = None
