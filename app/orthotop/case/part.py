"""The `part` section: what a workshop asks of the part that is made."""

from typing import Annotated

from orthotop.case.section import Section
from orthotop.case.values import POSITIVE, Length


class PartRules(Section):
    min_thickness: Annotated[Length, POSITIVE] | None = None
