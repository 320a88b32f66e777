import math

import pytest

from orthotop.base.errors import InputError
from orthotop.case.units import (
    ACCELERATION,
    DENSITY,
    FORCE,
    LENGTH,
    MASS,
    MOMENT,
    NUMBER,
    SPEED,
    STRESS,
    to_number,
    to_text,
)

POUND, INCH = 4.4482216152605, 25.4


@pytest.mark.parametrize(
    ("text", "dimension", "expected"),
    [
        *(
            (text, STRESS, 2e5)
            for text in (
                *("2e5", "2E+05", "200000", "200_000", "200000.", "200GPa", "200 gpa", "2e11 Pa"),
                *("2e5 N/mm²", "2e5 N/mm2", "2e5 N/mm^2", "2e5 N mm⁻²", "200 kN / mm**2"),
                *("2e5 mpa", "2e5 MPA", "0.2 TPa", "200 gigapascal", "200\u00a0GPa"),
            )
        ),
        ("29000 ksi", STRESS, 29e6 * POUND / INCH**2),
        ("29 Msi", STRESS, 29e6 * POUND / INCH**2),
        ("3 bar", STRESS, 0.3),
        ("−1 kN", FORCE, -1000),
        ("10 KN", FORCE, 1e4),
        ("2 MN", FORCE, 2e6),
        ("2 mN", FORCE, 2e-3),
        ("5 lb", FORCE, 5 * POUND),
        ("0.5 in", LENGTH, 12.7),
        (".1 m", LENGTH, 100),
        ("20 µm", LENGTH, 0.02),
        ("20 nm", LENGTH, 2e-5),
        *((text, MOMENT, 3e5) for text in ("300 N*m", "300 Nm", "300 N·m", "300 N-m", "0.3 kNm")),
        ("3e5 Nmm", MOMENT, 3e5),
        ("1 lbf*ft", MOMENT, 12 * POUND * INCH),
        ("1 in-lb", MOMENT, POUND * INCH),
        ("1e−3", NUMBER, 0.001),
        *((text, MASS, 4e-4) for text in ("400 g", "400G", "0.4 Kg", "4e-4 t", "400 grams")),
        ("2 lb", MASS, 2 * 0.45359237e-3),
        *(
            (text, DENSITY, 7.85e-9)
            for text in ("7.85 g/cm³", "7.85 g/cc", "7850 kg m^-3", "7.85 kg/dm3", "7.85e-9 t/mm3")
        ),
        ("0.28 lb/in3", DENSITY, 0.28 * 0.45359237e-3 / INCH**3),
        *((text, ACCELERATION, -9810) for text in ("-9.81 m/s2", "−9.81 m/s²", "-9.81 N/kg")),
        *((text, ACCELERATION, 3 * 9806.65) for text in ("3 g", "3G")),
        ("0", ACCELERATION, 0),
        *(
            (text, SPEED, 100 * math.pi)
            for text in ("3000 rpm", "3000 RPM", "3000 1/min", "3000 min⁻¹", "50 Hz", "18000 °/s")
        ),
    ],
)
def test_quantities_give_the_number_meant(text, dimension, expected):
    assert to_number(text, dimension) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "dimension"),
    [("2 lb", MASS), ("0.28 lb/in3", DENSITY), ("386 in/s2", ACCELERATION), ("3000 rpm", SPEED)],
)
def test_a_quantity_that_needs_a_unit_is_written_with_one(text, dimension):
    number = to_number(text, dimension)
    assert to_number(to_text(number, dimension), dimension) == number
    for bare in (text.split()[0], 3.0):
        with pytest.raises(InputError, match=f"needs a unit.*{dimension.examples}"):
            to_number(bare, dimension)


def test_decimal_prefixes_convert_exactly():
    assert to_number("187.97 GPa", STRESS) == 187970
    assert to_number("0.07 m", LENGTH) == 70


@pytest.mark.parametrize(
    ("value", "dimension", "words"),
    [
        ("200 mm", STRESS, "not a stress"),
        ("10 kg", FORCE, "not a force"),
        ("400 gr", MASS, "not a mass"),
        ("2 ton", MASS, "not a mass"),
        ("50 1/s", SPEED, "not a rotational speed"),
        ("300 N", MOMENT, "not a moment"),
        ("20 mm", NUMBER, "not a plain number"),
        ("200 mPa", STRESS, "millipascal"),
        ("0,33", NUMBER, "decimal comma"),
        ("10,000 N", FORCE, "thousands"),
        ("10 000", FORCE, "not a force"),
        ("10⁵", NUMBER, "not a plain number"),
        ("2×10⁵ MPa", STRESS, "not a stress"),
        ("1 m**9**9**9", LENGTH, "not a length"),
        ("1 furlongs per blue", LENGTH, "not a length"),
        ("1 degC*m", LENGTH, "not a length"),
        ("1 nan", LENGTH, "not a length"),
        ("1 /mm", LENGTH, "not a length"),
        (".nan", NUMBER, "not a plain number"),
        ("1e999", NUMBER, "out of range"),
        pytest.param(10**400, NUMBER, "out of range", id="huge integer"),
        (float("nan"), NUMBER, "out of range"),
        (True, NUMBER, "expected a plain number"),
        ([1], NUMBER, "expected a plain number"),
    ],
)
def test_doubtful_quantities_are_refused(value, dimension, words):
    with pytest.raises(InputError, match=words):
        to_number(value, dimension)
