"""Supports, loads, load cases, point masses and kept cells."""

import math
import re
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from orthotop.base.errors import EntryError
from orthotop.case.limits import Limits
from orthotop.case.regions import Region
from orthotop.case.section import CaseSection
from orthotop.case.values import (
    AXES,
    NOT_NEGATIVE,
    POSITIVE,
    Acceleration,
    AccelerationVector,
    Direction,
    Force,
    ForceVector,
    Length,
    Mass,
    MassDensity,
    Moment,
    MomentVector,
    Number,
    Point,
    Speed,
    Stress,
    Text,
    choice,
    list_type,
)


class Placed(CaseSection):
    """A support, load or kept region: an entry with exactly one of the region keys in `KINDS`."""

    KINDS: ClassVar[tuple[str, ...]]

    @property
    def kind(self) -> str:
        """'nodes', 'surface' or 'cells'."""
        return self.the_one_of(*self.KINDS)

    @property
    def region(self) -> Region:
        region: Region = getattr(self, self.kind)
        return region

    @property
    def is_spread(self) -> bool:
        """Whether it acts on its region as a spread load, rather than by holding the nodes."""
        return False

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        self.the_one_of(*self.KINDS)
        return self


class Displacement(CaseSection):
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

    name: Text | None = None
    nodes: Region | None = None
    surface: Region | None = None
    displacement: Displacement | None = None
    slide: bool | None = None
    pivot: bool | None = None
    link: Direction | None = None

    @property
    def is_spread(self) -> bool:
        return bool(self.pivot or self.link)

    @property
    def mean_directions(self) -> tuple[tuple[float, ...], ...]:
        """Those along which a pivot or a link holds its region's mean displacement."""
        return (self.link,) if self.link else ((1, 0, 0), (0, 1, 0), (0, 0, 1))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        ways = [key for key in ("slide", "pivot", "link", "displacement") if getattr(self, key)]
        if not ways:
            self.fill("displacement", Displacement(x=0, y=0, z=0))
        elif len(ways) > 1:
            first, second = ways[:2]
            raise EntryError(f"give '{first}' or '{second}', not both; list two supports", first)
        elif self.slide and self.kind != "surface":
            raise EntryError("'nodes' have no normal; select a 'surface'", "slide")
        return self


def support_name(name: str) -> str:
    """Return the user's name for a support, or else its number in place of its entry."""
    entry = re.fullmatch(r"(?:load_cases\.\d+\.)?supports\.(\d+)", name)
    return f"support {int(entry[1]) + 1}" if entry else name


def _check_names(supports: list[Support]) -> list[Support]:
    names = [support.name for support in supports]
    for index, name in enumerate(names):
        if name is not None and name in names[:index]:
            raise EntryError("an earlier support has this name", index, "name")
    return supports


SupportList = Annotated[list[Support], AfterValidator(_check_names)]


class SizedForce(CaseSection):
    size: Force
    direction: Direction


class SizedMoment(CaseSection):
    size: Moment
    direction: Direction


class SizedAcceleration(CaseSection):
    size: Acceleration
    direction: Direction


def _vector_or_sized(section: Any) -> WrapValidator:
    """Accept a size and a direction in place of a vector."""

    def resolve(value: Any, as_vector: ValidatorFunctionWrapHandler) -> Any:
        if not isinstance(value, dict):
            return as_vector(value)
        sized = section.model_validate(value)
        length = math.hypot(*sized.direction)
        return tuple(sized.size * (part / length) for part in sized.direction)

    return WrapValidator(resolve, section | list_type(3))


class Tangential(CaseSection):
    force: Force
    axis: Direction


class Rotation(CaseSection):
    speed: Speed
    axis: Direction
    center: Point = (0.0, 0.0, 0.0)


class Load(Placed):
    """A load on a region, or else a body force, which has none."""

    KINDS = ("nodes", "surface", "cells")

    nodes: Region | None = None
    surface: Region | None = None
    cells: Region | None = None
    force: Annotated[ForceVector, _vector_or_sized(SizedForce)] | None = None
    moment: Annotated[MomentVector, _vector_or_sized(SizedMoment)] | None = None
    tangential: Tangential | None = None
    pressure: Stress | None = None
    at: Point | None = None
    spread: Annotated[str, choice(("uniform", "bearing", "rigid"))] | None = None
    acceleration: Annotated[AccelerationVector, _vector_or_sized(SizedAcceleration)] | None = None
    rotation: Rotation | None = None

    @property
    def is_body_force(self) -> bool:
        return bool(self.given("acceleration", "rotation"))

    @property
    def is_spread(self) -> bool:
        return self.spread != "rigid"

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        actions = "force", "moment", "tangential", "pressure"
        if self.is_body_force:
            for key in self.given(*self.KINDS, *actions, "at", "spread"):
                raise EntryError(
                    f"an acceleration or a rotation acts on every cell, and takes no '{key}'; "
                    "give it a load of its own",
                    key,
                )
            return self
        kind = self.kind
        if not self.given(*actions):
            raise EntryError("give a force, a moment, a pressure or 'tangential'")
        if self.pressure is not None and kind != "surface":
            raise EntryError(f"a pressure acts on a 'surface', not on '{kind}'", "pressure")
        if self.tangential is not None and kind != "nodes":
            raise EntryError(f"this acts on 'nodes'; twist '{kind}' with a 'moment'", "tangential")
        if self.at is not None and self.force is None:
            raise EntryError("says where a 'force' acts, and there is none; remove it", "at")
        if self.spread == "bearing" and (kind != "surface" or self.force is None):
            raise EntryError("'bearing' spreads a 'force' over a cylindrical 'surface'", "spread")
        return self


class PointMass(Placed):
    """Something that the part carries on a region. Its centre of gravity is `at`."""

    KINDS = ("nodes", "surface", "cells")

    name: Text | None = None
    nodes: Region | None = None
    surface: Region | None = None
    cells: Region | None = None
    mass: Annotated[Mass, POSITIVE]
    at: Point | None = None
    spread: Annotated[str, choice(("uniform", "rigid"))] | None = None

    @property
    def is_spread(self) -> bool:
        return self.spread != "rigid"


class LoadCase(CaseSection):
    name: Text | None = None
    weight: Annotated[Number, NOT_NEGATIVE] = 1.0
    loads: list[Load] = Field(default_factory=list)
    supports: Annotated[SupportList, Field(min_length=1)] | None = None
    limits: Limits | None = None


class OtherMaterial(CaseSection):
    E: Annotated[Stress, POSITIVE]
    nu: Number
    density: Annotated[MassDensity, POSITIVE] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not -1 < self.nu < 0.5:
            raise EntryError(f"must lie between -1 and 0.5, not {self.nu:g}", "nu")
        return self


class Keep(Placed):
    KINDS = ("cells", "surface")

    cells: Region | None = None
    surface: Region | None = None
    thickness: Annotated[Length, NOT_NEGATIVE] | None = None
    moduli: Annotated[str, choice(("start", "min", "max"))] = "max"
    material: OtherMaterial | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == "surface" and self.thickness is None:
            raise EntryError("missing; give that of the layer to keep, such as 3 mm", "thickness")
        if self.kind == "cells" and self.thickness is not None:
            raise EntryError("is that of a layer under a 'surface', not of 'cells'", "thickness")
        if self.material is not None and self.moduli != "max":
            raise EntryError("cells of another 'material' have its moduli; remove this", "moduli")
        return self
