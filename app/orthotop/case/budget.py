"""A budget: a share of the design mesh's volume, or a mass that stands for one."""

import math
from typing import Annotated, Self

from pydantic import PlainSerializer, PlainValidator

from orthotop.base.errors import EntryError
from orthotop.case import units

_FORMS = "such as 0.25, 25% or 400 g"


class MassBudget(float):
    """A budget given as a mass. Its value is the volume fraction, or NaN until the mesh is known.

    It is written out as the mass, so that a case means the same on any mesh.

    Attributes:
        mass: In tonnes.
        per_share: What the whole mesh would weigh in the material that is designed.
    """

    mass: float
    per_share: float

    @classmethod
    def of(cls, mass: float, share: float = math.nan, per_share: float = math.nan) -> Self:
        budget = cls(share)
        budget.mass, budget.per_share = mass, per_share
        return budget


def in_users_terms(share: float, budget: float) -> str:
    """Return a volume fraction in the budget's own unit, rounded up to four digits."""
    value, unit = share, ""
    if isinstance(budget, MassBudget):
        value, unit = (budget.mass + (share - budget) * budget.per_share) / units.GRAM, " g"
    digit = 10.0 ** (math.floor(math.log10(value)) - 3)
    return f"{math.ceil(value * (1 - 5e-10) / digit) * digit:g}{unit}"


def as_given(budget: float) -> str:
    return str(_written(budget)) if isinstance(budget, MassBudget) else f"{budget:g}"


def _read(value: object) -> float:
    text = value.strip() if isinstance(value, str) else ""
    if text[-1:].isalpha():
        if (mass := units.to_number(text, units.MASS)) <= 0:
            raise EntryError(f"must be above 0, {_FORMS}")
        return MassBudget.of(mass)
    share = units.to_number(text[:-1] if text.endswith("%") else value)
    share = float(f"{share / 100:.14g}") if text.endswith("%") else share
    if not 0 < share <= 1:
        raise EntryError(f"must be a share above 0 and up to 1, or a mass, {_FORMS}, not {value}")
    return share


def _written(budget: float) -> float | str:
    return units.to_text(budget.mass, units.MASS) if isinstance(budget, MassBudget) else budget


Budget = Annotated[float, PlainValidator(_read, float | str), PlainSerializer(_written)]
