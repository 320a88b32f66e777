"""The `part` section: the minimum thickness, the manufacturing rules and the walls."""

from typing import Annotated

from pydantic import AfterValidator, Field

from orthotop.base.errors import EntryError
from orthotop.case.regions import Plane
from orthotop.case.section import CaseSection
from orthotop.case.values import NOT_NEGATIVE, POSITIVE, Direction, Length, Number

OF_WALLS, OF_SOLID = ("pitch", "skin", "drain"), ("overhang", "draw")
RULES = ("symmetry", *OF_SOLID)
RULE_NAMES = {
    "symmetry": "the rule of symmetry",
    "overhang": "the rule of no overhangs",
    "draw": "the rule of no undercuts",
}
"""What messages call each."""


def _check_angle(angle: float) -> float:
    if not 0 < angle < 90:
        raise EntryError(f"must lie between 0 and 90 degrees, not {angle:g}; 45 is usual")
    return angle


class Overhang(CaseSection):
    """Every downward face is at least `angle` degrees from the build plate."""

    SHORT_FOR = "direction"

    direction: Direction
    angle: Annotated[Number, AfterValidator(_check_angle)] = 45.0


class PartRules(CaseSection):
    min_thickness: Annotated[Length, POSITIVE] | None = None
    stress_radius: Annotated[Length, POSITIVE] | None = None
    symmetry: Annotated[list[Plane], Field(min_length=1)] | None = None
    overhang: Overhang | None = None
    draw: Direction | None = None
    pitch: Annotated[Length, POSITIVE] | None = None
    skin: Annotated[Length, NOT_NEGATIVE] | None = None
    drain: Annotated[Length, NOT_NEGATIVE] | None = None
