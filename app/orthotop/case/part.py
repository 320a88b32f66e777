"""The `part` section: what a workshop asks of the part that is made."""

from typing import Annotated

from orthotop.case.section import Section
from orthotop.case.values import NOT_NEGATIVE, POSITIVE, Length

OF_WALLS = ("pitch", "skin", "drain")


class PartRules(Section):
    min_thickness: Annotated[Length, POSITIVE] | None = None
    pitch: Annotated[Length, POSITIVE] | None = None
    skin: Annotated[Length, NOT_NEGATIVE] | None = None
    drain: Annotated[Length, NOT_NEGATIVE] | None = None
