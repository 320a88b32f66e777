"""Supports, loads, load cases and kept cells."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from orthotop.base.errors import EntryError
from orthotop.case.regions import Region
from orthotop.case.section import Section
from orthotop.case.values import (
    AXES,
    NOT_NEGATIVE,
    Direction,
    Force,
    ForceVector,
    Length,
    MomentVector,
    Number,
    Stress,
    Text,
    choice,
)


class Placed(Section):
    """Something that acts on one region, of one of the kinds in `KINDS`."""

    KINDS: ClassVar[tuple[str, ...]]

    @property
    def kind(self) -> str:
        """'nodes', 'surface' or 'cells'."""
        return self.the_one_of(*self.KINDS)

    @property
    def region(self) -> Region:
        region: Region = getattr(self, self.kind)
        return region

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        self.the_one_of(*self.KINDS)
        return self


class Displacement(Section):
    """The components that a support holds. The others stay free."""

    x: Length | None = None
    y: Length | None = None
    z: Length | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.given(*AXES):
            raise EntryError("name at least one of x, y and z")
        return self

    def components(self) -> dict[int, float]:
        """Return the held values in mm, by the index of their axis."""
        return {AXES.index(axis): getattr(self, axis) for axis in self.given(*AXES)}


class Support(Placed):
    KINDS = ("nodes", "surface")

    nodes: Region | None = None
    surface: Region | None = None
    displacement: Displacement = Field(default_factory=lambda: Displacement(x=0, y=0, z=0))


class Tangential(Section):
    force: Force
    axis: Direction


class Load(Placed):
    KINDS = ("nodes", "surface", "cells")

    nodes: Region | None = None
    surface: Region | None = None
    cells: Region | None = None
    force: ForceVector | None = None
    moment: MomentVector | None = None
    tangential: Tangential | None = None
    pressure: Stress | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.given("force", "moment", "tangential", "pressure"):
            raise EntryError("give a force, a moment, a pressure or 'tangential'")
        if self.pressure is not None and self.kind != "surface":
            raise EntryError(f"a pressure acts on a 'surface', not on '{self.kind}'", "pressure")
        if self.tangential is not None and self.kind != "nodes":
            raise EntryError(
                f"this acts on 'nodes'; twist '{self.kind}' with a 'moment'", "tangential"
            )
        return self


class LoadCase(Section):
    name: Text | None = None
    weight: Annotated[Number, NOT_NEGATIVE] = 1.0
    loads: list[Load] = Field(default_factory=list)


class Keep(Placed):
    KINDS = ("cells",)

    cells: Region
    moduli: Annotated[str, choice(("start", "min", "max"))] = "max"
