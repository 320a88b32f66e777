"""Limits: what the checked part must meet, in every load case or in one."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from orthotop.base.errors import EntryError
from orthotop.case.regions import Region
from orthotop.case.section import CaseSection
from orthotop.case.values import POSITIVE, Direction, Length, Number, Text


class DisplacementLimit(CaseSection):
    """|u| <= max, or |u · d| <= max along a unit direction d, on a region or on the whole part."""

    SHORT_FOR = "max"

    max: Annotated[Length, POSITIVE]
    nodes: Region | None = None
    surface: Region | None = None
    direction: Direction | None = None
    name: Text | None = None

    @classmethod
    def expand_short_forms(cls, data: dict[str, Any]) -> dict[str, Any]:
        if "max" not in data:
            raise EntryError("give the 'max' that it may reach, such as 0.5 mm")
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.nodes is not None and self.surface is not None:
            raise EntryError("give 'nodes' or 'surface', not both; list two limits", "nodes")
        return self

    @property
    def subject(self) -> tuple[Any, ...]:
        """What it limits. A load case's own limit replaces a shared one with the same subject."""
        return self.nodes, self.surface, self.direction


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


_ONE_OR_MORE = float | str | DisplacementLimit | list[float | str | DisplacementLimit]


class Limits(CaseSection):
    safety_factor: Annotated[Number, POSITIVE] | None = None
    displacement: (
        Annotated[
            list[DisplacementLimit], Field(min_length=1), BeforeValidator(_as_list, _ONE_OR_MORE)
        ]
        | None
    ) = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.given("safety_factor", "displacement"):
            raise EntryError("give a safety_factor, a displacement, or both")
        return self
