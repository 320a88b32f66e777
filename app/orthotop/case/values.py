"""The types of single values in a case file."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer

from orthotop.base.errors import EntryError
from orthotop.case import units
from orthotop.case.section import suggestion

AXES = ("x", "y", "z")
_SURROGATE_PAIR = re.compile("[\ud800-\udbff][\udc00-\udfff]")  # as JSON writes a rare character


def _quantity(dimension: units.Dimension) -> BeforeValidator:
    return BeforeValidator(lambda value: units.to_number(value, dimension), float | str)


def _with_unit(dimension: units.Dimension) -> PlainSerializer:
    return PlainSerializer(lambda number: units.to_text(number, dimension) if number else 0)


def _positive(value: float) -> float:
    if value <= 0:
        raise EntryError(f"must be above 0, not {value:g}")
    return value


def _not_negative(value: float) -> float:
    if value < 0:
        raise EntryError(f"must be 0 or more, not {value:g}")
    return value


def _integer(value: object) -> int:
    number = units.to_number(value)
    if not number.is_integer():
        raise EntryError(f"must be a whole number, not {value}")
    return int(number)


def _of_length(value: Any, count: int, expected: str) -> Any:
    if not isinstance(value, list | tuple):
        raise EntryError(f"expected {expected}, not '{value}'")
    if len(value) != count:
        hint = "; a decimal comma or a thousands separator splits a number in two"
        raise EntryError(
            f"expected {expected}, not a list of {len(value)}" + (hint if len(value) > 1 else "")
        )
    return value


def _one_or_many(value: Any, count: int) -> Any:
    values = value if isinstance(value, list | tuple) else [value] * count
    return _of_length(values, count, f"one value, or a list of {count}")


def _direction(value: Any) -> Any:
    if isinstance(value, str):
        name = value.strip().lower().replace("−", "-").removeprefix("+")
        if name.removeprefix("-") in AXES:
            return [(-1 if name[0] == "-" else 1) * (axis == name[-1]) for axis in AXES]
    return _of_length(value, 3, "x, y, z or a vector [x, y, z]")


def _not_zero(vector: tuple[float, ...]) -> tuple[float, ...]:
    if math.hypot(*vector) == 0:
        raise EntryError("a direction can't be [0, 0, 0]")
    return vector


def _text(value: object) -> str:
    if not isinstance(value, str | int | float) or not str(value).strip():
        raise EntryError("expected a name")
    return _SURROGATE_PAIR.sub(_from_surrogates, str(value))


def _from_surrogates(halves: re.Match[str]) -> str:
    return halves[0].encode("utf-16", "surrogatepass").decode("utf-16")


def _names(value: object) -> str | list[str]:
    if not isinstance(value, list | tuple):
        return _text(value)
    if not value:
        raise EntryError("this list can't be empty")
    return [_text(name) for name in value]


def _one_if_equal(values: tuple[float, ...]) -> Any:
    return values[0] if len(set(values)) == 1 else list(values)


def list_type(count: int) -> Any:
    """Return the type that the JSON Schema shows for a list of quantities."""
    return Annotated[list[float | str], Field(min_length=count, max_length=count)]


def choice(words: Iterable[str]) -> BeforeValidator:
    """Accept one of these words in any letter case, with spaces or underscores for hyphens."""

    def choose(value: object) -> str:
        text = unicodedata.normalize("NFKC", str(value))
        word = "-".join(text.lower().replace("_", " ").split())
        if word not in words:
            raise EntryError(f"'{value}' is not known; {suggestion(word, words)}")
        return word

    return BeforeValidator(choose, Literal[tuple(words)])


def one_or_list(count: int) -> BeforeValidator:
    """Accept a list of `count` values, or one value that stands for them all."""
    return BeforeValidator(lambda value: _one_or_many(value, count), float | str | list_type(count))


POSITIVE = AfterValidator(_positive)
NOT_NEGATIVE = AfterValidator(_not_negative)
ONE_IF_EQUAL = PlainSerializer(_one_if_equal)
_THREE = BeforeValidator(lambda value: _of_length(value, 3, "three values [x, y, z]"), list_type(3))
_NAMED_AXES: Any = Literal["x", "y", "z", "-x", "-y", "-z"]

Text = Annotated[str, BeforeValidator(_text, str | int)]
Names = Annotated[str | list[str], BeforeValidator(_names, str | int | list[str | int])]
Integer = Annotated[int, BeforeValidator(_integer)]
Number = Annotated[float, _quantity(units.NUMBER)]
Length = Annotated[float, _quantity(units.LENGTH)]
Force = Annotated[float, _quantity(units.FORCE)]
Stress = Annotated[float, _quantity(units.STRESS)]
Moment = Annotated[float, _quantity(units.MOMENT)]
Mass = Annotated[float, _quantity(units.MASS), _with_unit(units.MASS)]
MassDensity = Annotated[float, _quantity(units.DENSITY), _with_unit(units.DENSITY)]
Acceleration = Annotated[float, _quantity(units.ACCELERATION), _with_unit(units.ACCELERATION)]
Speed = Annotated[float, _quantity(units.SPEED), _with_unit(units.SPEED)]

Point = Annotated[tuple[Length, ...], _THREE]
ForceVector = Annotated[tuple[Force, ...], _THREE]
MomentVector = Annotated[tuple[Moment, ...], _THREE]
AccelerationVector = Annotated[tuple[Acceleration, ...], _THREE]
Direction = Annotated[
    tuple[Number, ...],
    BeforeValidator(_direction, _NAMED_AXES | list_type(3)),
    AfterValidator(_not_zero),
]
