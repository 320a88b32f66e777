"""The `part` section: what a workshop asks of the part that is made."""

from typing import Annotated

from pydantic import AfterValidator, Field

from orthotop.base.errors import EntryError
from orthotop.case.regions import Plane
from orthotop.case.section import Section
from orthotop.case.values import NOT_NEGATIVE, POSITIVE, Direction, Length, Number

OF_WALLS, OF_SOLID = ("pitch", "skin", "drain"), ("overhang", "draw")
RULES = ("symmetry", *OF_SOLID)


def _slope(angle: float) -> float:
    if not 0 < angle < 90:
        raise EntryError(f"must lie between 0 and 90 degrees, not {angle:g}; 45 is usual")
    return angle


class Overhang(Section):
    """No face that looks down is flatter than `angle`, in degrees from the build plate."""

    SHORT_FOR = "direction"

    direction: Direction
    angle: Annotated[Number, AfterValidator(_slope)] = 45.0


class PartRules(Section):
    min_thickness: Annotated[Length, POSITIVE] | None = None
    symmetry: Annotated[list[Plane], Field(min_length=1)] | None = None
    overhang: Overhang | None = None
    draw: Direction | None = None
    pitch: Annotated[Length, POSITIVE] | None = None
    skin: Annotated[Length, NOT_NEGATIVE] | None = None
    drain: Annotated[Length, NOT_NEGATIVE] | None = None
