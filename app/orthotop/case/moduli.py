"""The Young and the shear moduli of a material: their start and their bounds."""

from typing import Annotated, Any, Self

from pydantic import SerializerFunctionWrapHandler, model_serializer, model_validator

from orthotop.base.errors import EntryError
from orthotop.case.section import CaseSection, deferred_field
from orthotop.case.values import ONE_IF_EQUAL, POSITIVE, Stress, one_or_list

LEVELS = ("start", "min", "max")

Moduli = Annotated[tuple[Annotated[Stress, POSITIVE], ...], one_or_list(3), ONE_IF_EQUAL]


class YoungModuli(CaseSection):
    """The starting values and bounds of E1, E2, E3. With `max` alone, all three levels equal it."""

    SHORT_FOR = "max"

    start: Moduli = deferred_field()
    min: Moduli = deferred_field()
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


class ShearModuli(CaseSection):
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
