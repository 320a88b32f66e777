"""Regions: the parts of a mesh that supports, loads and kept cells refer to."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator
from typing_extensions import TypeAliasType

from orthotop.base.errors import EntryError
from orthotop.case.section import CaseSection
from orthotop.case.values import NOT_NEGATIVE, POSITIVE, Direction, Length, Names, Point

UNION_TAGS = ("<list>", "<shape>")
"""Pydantic puts these into the path of an error. They mean nothing to users."""


class Plane(CaseSection):
    point: Point
    normal: Direction


class Disc(CaseSection):
    center: Point
    normal: Direction
    radius: Annotated[Length, POSITIVE]


class Ring(CaseSection):
    center: Point
    normal: Direction
    inner: Annotated[Length, NOT_NEGATIVE]
    outer: Annotated[Length, POSITIVE]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.inner > self.outer:
            raise EntryError(f"{self.inner:g} mm is above outer, {self.outer:g} mm", "inner")
        return self


class Box(CaseSection):
    min: Point
    max: Point

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(low > high for low, high in zip(self.min, self.max, strict=True)):
            raise EntryError("no coordinate of min may be above that of max", "min")
        return self


class Sphere(CaseSection):
    center: Point
    radius: Annotated[Length, NOT_NEGATIVE]


class Cylinder(CaseSection):
    start: Point
    end: Point
    radius: Annotated[Length, NOT_NEGATIVE]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start == self.end:
            raise EntryError("must differ from start; a flat circle is a 'disc'", "end")
        return self


class Shape(CaseSection):
    """One primitive, named groups, an intersection or a complement."""

    plane: Plane | None = None
    disc: Disc | None = None
    ring: Ring | None = None
    box: Box | None = None
    sphere: Sphere | None = None
    cylinder: Cylinder | None = None
    group: Names | None = None
    all: Annotated[list["Region"], Field(min_length=1)] | None = None
    not_: "Region | None" = Field(default=None, alias="not")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.given(*Shape.model_fields)) != 1:
            raise EntryError(
                f"a region has exactly one of {', '.join(self.file_keys())}; "
                "write a list for a union, and 'all' for an intersection"
            )
        return self


def _tag(value: Any) -> str:
    return UNION_TAGS[0] if isinstance(value, list) else UNION_TAGS[1]


# A shape, or a list of regions, which stands for their union.
if TYPE_CHECKING:
    Region = list["Region"] | Shape
else:
    _Union = Annotated[list["Region"], Field(min_length=1), Tag(UNION_TAGS[0])]
    _Single = Annotated[Shape, Tag(UNION_TAGS[1])]
    Region = TypeAliasType("Region", Annotated[_Union | _Single, Discriminator(_tag)])


def leaves_of(region: Region) -> Iterator[Shape]:
    """Yield the groups and the geometric shapes that a region is made of."""
    if isinstance(region, list):
        for each in region:
            yield from leaves_of(each)
    elif inner := region.all or region.not_:
        yield from leaves_of(inner)
    else:
        yield region


def names_of(leaf: Shape) -> list[str]:
    """Return the groups that a leaf names."""
    return [leaf.group] if isinstance(leaf.group, str) else list(leaf.group or ())
