"""The units that a Nastran deck declares."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from orthotop.base.errors import Warn
from orthotop.formats.deck_data import DENSEST, POUND_FORCE, Units
from orthotop.formats.nastran.cards import Bulk, BulkCard

_POUND = 0.45359237e-3
_LENGTHS = {
    **{"MM": 1.0, "CM": 10.0, "M": 1e3, "UM": 1e-3},
    **{"IN": 25.4, "INCH": 25.4, "FT": 304.8, "FOOT": 304.8},
}
_FORCES = {
    **{"N": 1.0, "KN": 1e3, "MN": 1e-3, "CN": 1e-2, "UN": 1e-6, "DYNE": 1e-5},
    **{"KGF": 9.80665, "GF": 9.80665e-3, "LBF": POUND_FORCE, "PDL": 0.138254954376},
}
"""MN is the millinewton."""
_TIMES = {"S": 1.0, "SEC": 1.0, "MS": 1e-3, "US": 1e-6, "NANOSEC": 1e-9, "MIN": 60.0, "H": 3600.0}
_TONNES = {
    **{"MGG": 1.0, "T": 1.0, "TON": 1.0, "TONNE": 1.0, "KG": 1e-3, "GRAM": 1e-6, "G": 1e-6},
    **{"MG": 1e-9, "UG": 1e-12, "NG": 1e-15, "LBM": _POUND, "KLBM": 1e3 * _POUND},
    **{"OZM": _POUND / 16, "USTON": 2e3 * _POUND},
    **{"SLUG": POUND_FORCE / 304.8, "SLINCH": POUND_FORCE / 25.4},
}
_QUANTITIES = "MASS", "FORCE", "LENGTH", "TIME"


def declared_units(
    bulk: Bulk, commands: Sequence[BulkCard], density: float, warn: Warn
) -> Units | None:
    """Return the units of PARAM,UNITSYS, or else of the last UNITS or DTI,UNITS.

    Args:
        commands: The PARAM and UNITS commands of case control.
        density: The largest in the deck, times WTMASS.
    """
    found = [(card, _fields(card, 2)) for card in bulk("DTI") if card.fields[:2] == ["UNITS", "1"]]
    found += [(card, _fields(card, 0)) for card in bulk("UNITS")]
    found += [(card, _settings(card)) for card in commands if card.name == "UNITS"]
    is_scaled = False
    for card in (*bulk("PARAM"), *commands):
        if card.text(0) == "UNITSYS":
            found.append((card, ["", *[*card.text(1).split("-"), ""][:2], ""]))
        is_scaled |= card.text(0) == "WTMASS" and card.real(1) != 1
    if not found:
        return None
    card, (mass, force, length, time) = found[-1]
    if force not in _FORCES or length not in _LENGTHS or (time or "S") not in _TIMES:
        raise card.fault("these units aren't known; remove the card, and give mesh.unit")
    name = f"{force}-{length}" + (f"-{time}" if _TIMES[time or "S"] != 1 else "")
    units = Units(name, _LENGTHS[length], _FORCES[force], _TIMES[time or "S"])
    if not (mass and density) or is_scaled:  # WTMASS is what makes the masses fit the rest
        return units
    if math.isclose(_TONNES.get(mass, math.nan), units.mass, rel_tol=1e-3):
        return units
    # Such a card often has a preprocessor's default for the mass, so that counts only if it must.
    if (
        mass in _TONNES
        and density * units.density > DENSEST > density * _TONNES[mass] / units.length**3
    ):
        units = replace(units, time=math.sqrt(_TONNES[mass] * units.length / units.force))
    warn(
        f"its unit of mass, {mass[:16]}, doesn't fit its units of force, length and time. Its "
        f"largest density is taken to be {1e9 * density * units.density:.4g} g/cm³. If that is "
        "wrong, correct the units, or give PARAM,WTMASS."
    )
    return units


def _fields(card: BulkCard, first: int) -> list[str]:
    return [card.text(first + n) for n in range(len(_QUANTITIES))]


def _settings(card: BulkCard) -> list[str]:
    """Read OptiStruct's 'UNITS, MASS=KG, FORCE=N, LENGTH=M, TIME=S'."""
    given = dict(re.findall(r"(\w+)\s*=\s*(\w+)", card.line.text))
    return [given.get(name, "") for name in _QUANTITIES]
