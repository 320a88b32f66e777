"""Numbers and quantities as people type them, converted to mm, N, MPa, tonnes and seconds."""

from __future__ import annotations

import functools
import math
import numbers
import re
import unicodedata
from dataclasses import dataclass
from typing import TYPE_CHECKING

from orthotop.base.errors import EntryError

if TYPE_CHECKING:
    import pint


@dataclass(frozen=True)
class Dimension:
    """A kind of physical quantity, and its internal unit.

    Attributes:
        written_in: Given for the kinds whose inner unit no user would guess. These take no bare
            number but 0, and are written out in this unit.
    """

    name: str
    unit: str
    examples: str
    written_in: str = ""


NUMBER = Dimension("a plain number", "", "0.33 or 2e5")
LENGTH = Dimension("a length", "mm", "12.5, 0.1 m or 0.5 in")
FORCE = Dimension("a force", "N", "500, 10 kN or 20 lbf")
STRESS = Dimension("a stress or modulus", "MPa", "2e5, 200 GPa or 29000 ksi")
MOMENT = Dimension("a moment", "N*mm", "3e5, 300 N*m or 50 lbf*ft")
MASS = Dimension("a mass", "t", "400 g, 1.2 kg or 2 lb", "g")
DENSITY = Dimension("a density", "t/mm**3", "7.85 g/cm3, 7850 kg/m3 or 0.28 lb/in3", "g/cm3")
ACCELERATION = Dimension("an acceleration", "mm/s**2", "9.81 m/s2 or 3 g", "m/s2")
SPEED = Dimension("a rotational speed", "rad/s", "3000 rpm, 50 Hz or 314 rad/s", "rad/s")

GRAM = 1e-6
"""In tonnes, the mass that goes with mm, N and seconds."""

LARGEST = 1e30  # far above any part's numbers, and far enough below overflow for their products

_QUANTITY = re.compile(r"([+-]?(?:\d+(?:_\d{3})*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.ASCII)
_FACTOR = re.compile(r"\s*([*/·⋅×.-]?)\s*([^\W\d_]+)(?:(?:\^|\*\*)?(-?[1-4]))?")
_MINUS_SIGNS = str.maketrans("−–‐‑", "----")

# Pint minds letter case and knows other trades' units: to it 'mpa' is a millipascal, 'lb' a mass
# and 'Nm' a yarn count. These tables, keyed in lower case, say what an engineer means.
_SPELLINGS = {
    name.lower(): name
    for name in ("Pa", "kPa", "MPa", "GPa", "psi", "ksi", "bar", "N", "kN", "lbf", "kgf", "kip")
} | {"msi": "Mpsi", "mpsi": "Mpsi", "mbar": "mbar", "lb": "lbf", "lbs": "lbf"}
_SPELLINGS |= {name: name for name in ("mm", "cm", "m", "in", "ft")}
_MOMENTS = {"nm": "N*m", "ncm": "N*cm", "nmm": "N*mm", "knm": "kN*m", "knmm": "kN*mm"}
_MASSES = {"g": "g", "kg": "kg", "t": "t", "cc": "cc", "lb": "lb", "lbs": "lb", "lbm": "lb"}
_MASSES |= dict.fromkeys(("gr", "ton", "tons"), "ambiguous")  # to Pint, a grain and a short ton
_OWN_SPELLINGS = {
    MOMENT: _MOMENTS,
    MASS: _MASSES,
    DENSITY: _MASSES,
    ACCELERATION: {"g": "standard_gravity", "s": "s"},
}

# Not left to Pint, to which a hertz is a radian a second.
_TURN = 2 * math.pi
_SPEEDS = {"rad/s": 1, "rad/sec": 1, "rad/min": 1 / 60, "deg/s": _TURN / 360, "°/s": _TURN / 360}
_SPEEDS |= dict.fromkeys(("hz", "rps", "rev/s", "r/s"), _TURN)
_SPEEDS |= dict.fromkeys(("rpm", "rev/min", "r/min", "u/min", "1/min", "/min", "min-1"), _TURN / 60)

_COMMON_UNITS: dict[Dimension, dict[str, float]] = {
    LENGTH: {"mm": 1, "m": 1e3},
    FORCE: {"N": 1, "kN": 1e3},
    STRESS: {"MPa": 1, "GPa": 1e3},
    MOMENT: {"N*mm": 1, "N*m": 1e3},
    MASS: {"g": GRAM, "kg": 1e-3},
    DENSITY: {"g/cm3": 1e-9, "kg/m3": 1e-12, "t/mm3": 1},
    ACCELERATION: {"mm/s2": 1, "m/s2": 1e3, "g": 9806.65},
}
"""Conversion factors that spare most runs the loading of Pint, which takes nearly a second."""


def to_number(value: object, dimension: Dimension = NUMBER) -> float:
    """Return a number, or a text such as '200 GPa', in the unit of its dimension."""
    if isinstance(value, str):
        number = _parse(value, dimension)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = math.inf if isinstance(value, int) and abs(value) > LARGEST else float(value)
    else:
        raise EntryError(f"expected {dimension.name}, such as {dimension.examples}")
    if not (number == 0 or 1 / LARGEST < abs(number) < LARGEST):
        raise EntryError(f"{value} is out of range; give a size between 1e-30 and 1e30, or 0")
    if dimension.written_in and number and not _has_unit(value):
        raise EntryError(f"{value} needs a unit: {dimension.name} is like {dimension.examples}")
    return number


def to_text(number: float, dimension: Dimension) -> str:
    """Return a quantity that needs a unit, such that `to_number` reads it back."""
    size = _factor(dimension.written_in, dimension)
    assert size is not None
    return f"{number / size:.14g} {dimension.written_in}"


def _has_unit(value: object) -> bool:
    match = _split(value) if isinstance(value, str) else None
    return bool(match and match[2])


def _split(text: str) -> re.Match[str] | None:
    return _QUANTITY.fullmatch(" ".join(text.translate(_MINUS_SIGNS).split()))


def _parse(text: str, dimension: Dimension) -> float:
    if re.search(r"\d,\d", text):
        raise EntryError(
            f"'{text}' holds a decimal comma or a thousands separator; write a decimal point "
            "and no separators (0.33, 10000), and put a list in [brackets]"
        )
    match = _split(text)
    if not match:
        raise EntryError(f"'{text}' is not {dimension.name}, such as {dimension.examples}")
    digits, unit = match.groups()
    if re.fullmatch(r"0\d\d", digits):
        raise EntryError(
            f"'{text}' looks like the end of a number with a thousands separator; "
            "write 10000, not 10,000"
        )
    if not unit:
        return float(digits)
    factor = _factor(unit, dimension)
    if factor is None:
        raise EntryError(f"'{text}' is not {dimension.name}, such as {dimension.examples}")
    # Rounded, so that 200 GPa is exactly 200000.
    return float(f"{float(digits) * factor:.14g}")


def _factor(unit: str, dimension: Dimension) -> float | None:
    """Return the size of a unit, or None if it isn't one of this dimension."""
    if unit in _COMMON_UNITS.get(dimension, ()):
        return _COMMON_UNITS[dimension][unit]
    if dimension is SPEED:
        plain = unicodedata.normalize("NFKC", unit).translate(_MINUS_SIGNS)
        return _SPEEDS.get(re.sub(r"[ ^]", "", plain).lower())
    import pint

    expression = _spell_out(unit, dimension)
    if not expression or dimension is NUMBER:
        return None
    try:
        return float(_registry().Quantity(1.0, expression).to(dimension.unit).magnitude)
    except (pint.PintError, ValueError):
        return None


def _spell_out(unit: str, dimension: Dimension) -> str | None:
    """Return a product of powers of units. Pint would evaluate any other arithmetic too."""
    rest = unicodedata.normalize("NFKC", unit).translate(_MINUS_SIGNS)
    spellings = _SPELLINGS | _OWN_SPELLINGS.get(dimension, {})
    factors: list[str] = []
    while rest:
        match = _FACTOR.match(rest)
        if not match or len(factors) == 4:
            return None
        operator, name, power = match.groups()
        if name == "mPa":
            raise EntryError("mPa is a millipascal; write MPa, or give the value in Pa")
        name = spellings.get(name.lower(), name.lower() if len(name) > 3 else name)
        exponent = int(power or 1) * (-1 if operator == "/" else 1)
        factors.append(f"({name})**{exponent}")
        rest = rest[match.end() :]
    return "*".join(factors)


@functools.cache
def _registry() -> pint.UnitRegistry[float]:
    import pint

    return pint.UnitRegistry()
