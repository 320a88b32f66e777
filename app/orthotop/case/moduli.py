"""The Young and the shear moduli of a material: their start and their bounds."""

from typing import Annotated, Any, Self

from pydantic import SerializerFunctionWrapHandler, model_serializer, model_validator

from orthotop.base.errors import EntryError
from orthotop.case.section import Section, filled_in_later
from orthotop.case.values import (
    POSITIVE,
    SHORTENED,
    Stress,
    one_or,
)

LEVELS = ("start", "min", "max")

Moduli = Annotated[tuple[Annotated[Stress, POSITIVE], ...], one_or(3), SHORTENED]


class YoungModuli(Section):
    """With `max` alone, it is one solid: start and min are the same."""

    SHORT_FOR = "max"

    start: Moduli = filled_in_later()
    min: Moduli = filled_in_later()
    max: Moduli

    @property
    def is_single(self) -> bool:
        return self.model_fields_set == {"max"}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for level in LEVELS:
            if getattr(self, level) is None and not self.is_single:
                raise EntryError("missing; give start, min and max, or one value for E", level)
            self.fill(level, self.max)
        check_order(self)
        return self

    @model_serializer(mode="wrap")
    def _written(self, write: SerializerFunctionWrapHandler) -> Any:
        return write(self)["max"] if self.is_single else write(self)


class ShearModuli(Section):
    SHORT_FOR = "max"

    start: Moduli | None = None
    min: Moduli | None = None
    max: Moduli | None = None


def check_order(moduli: YoungModuli | ShearModuli, *key: str, note: str = "") -> None:
    for start, least, most in zip(*(getattr(moduli, level) for level in LEVELS), strict=True):
        if least > most:
            raise EntryError(f"{least:g} MPa is above max, {most:g} MPa{note}", *key, "min")
        if not least <= start <= most:
            raise EntryError(
                f"{start:g} MPa is not between min and max, {least:g} and {most:g} MPa{note}",
                *key,
                "start",
            )
