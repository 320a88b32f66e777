"""The units that a deck's heading declares."""

import re

import numpy as np

from orthotop.base.errors import Warn
from orthotop.formats.abaqus.assembly import Cards, each
from orthotop.formats.deck_data import POUND_FORCE, Units

_LENGTHS = {"mm": 1.0, "cm": 10.0, "m": 1e3, "in": 25.4, "ft": 304.8}
_FORCES = {"n": 1.0, "kn": 1e3, "lbf": POUND_FORCE, "lb": POUND_FORCE, "kip": 1e3 * POUND_FORCE}
_KILOGRAMS = {"g": 1e-3, "kg": 1.0, "t": 1e3, "ton": 1e3, "tonne": 1e3}
_PSI = POUND_FORCE / 25.4**2
_STRESSES = {"pa": 1e-6, "kpa": 1e-3, "mpa": 1.0, "gpa": 1e3, "psi": _PSI, "ksi": 1e3 * _PSI}
_DECLARATION = re.compile(r"(?i)(?:\bSI )?\bunit(?:s\b|[ _]system| *[:=]).*")
_SPELLINGS = {
    **{r"millimet(er|re)s?": "mm", r"centimet(er|re)s?": "cm", r"met(er|re)s?": "m"},
    **{r"inch(es)?": "in", "feet|foot": "ft", "newtons?": "n", "tonnes": "tonne"},
    **{"milliseconds?|msecs?": "ms", "kilograms?": "kg", "grams?": "g"},
}


def declared_units(cards: Cards, warn: Warn) -> Units | None:
    texts = (text for _, card in each(cards, "HEADING") for _, _, text in card.chunks)
    for line in "\n".join(texts).splitlines():
        if found := _DECLARATION.search(line):
            words = _words(found[0])
            if units := _units_of(words):
                masses = [_KILOGRAMS[word] / 1e3 for word in words & set(_KILOGRAMS)]
                if each(cards, "DENSITY") and not np.allclose(masses, units.mass, atol=0):
                    warn(
                        f"The deck's heading says '{found[0].strip()[:80]}', whose mass doesn't "
                        f"fit the rest. Densities are read with {1e3 * units.mass:.4g} kg as the "
                        "unit of mass. If that is wrong, give material.density."
                    )
                return units
            if words & {*_LENGTHS, *_FORCES, *_STRESSES, "ms"} - {"mm", "n", "mpa"}:
                warn(
                    f"The deck's heading says '{found[0].strip()[:80]}', which names no one system "
                    "of units, so it is read in mesh.unit, N and s. If that is wrong, "
                    "write the heading as in 'Units: m, kN'."
                )
    return None


def _words(text: str) -> set[str]:
    text = text.lower().replace("_", " ")
    words = set(re.findall(r"[a-z]+", text))
    if not words & {"lb", "lbf", "kip", "psi", "ksi"} or words & {"ft", "feet"}:
        words.discard("in")  # the preposition
    for pattern, symbol in _SPELLINGS.items():
        words = {symbol if re.fullmatch(pattern, word) else word for word in words}
    return words


def _units_of(words: set[str]) -> Units | None:
    """Take one length, and a force on which everything else that is named agrees."""
    lengths = sorted(words & set(_LENGTHS)) or ["m"] * ("si" in words)
    if len(lengths) != 1 or {"s", "ms"} <= words:
        return None
    length, time = _LENGTHS[lengths[0]], 1e-3 if "ms" in words else 1.0
    forces = [_FORCES[word] for word in words & set(_FORCES)]
    forces += [_STRESSES[word] * length**2 for word in words & set(_STRESSES)]
    # A mass counts only alone: 'mm, kg, N' is no consistent system.
    forces = forces or [
        _KILOGRAMS[word] * length / 1e3 / time**2 for word in words & set(_KILOGRAMS)
    ]
    force = forces[0] if forces else POUND_FORCE if lengths[0] in ("in", "ft") else 1.0
    if any(abs(other / force - 1) > 1e-9 for other in forces):
        return None
    names = {1.0: "N", 1e3: "kN", POUND_FORCE: "lbf"}
    name = next((n for size, n in names.items() if abs(size / force - 1) < 1e-9), f"{force:g} N")
    name = f"{'inches' if lengths == ['in'] else lengths[0]} and {name}"
    return Units(name + ", with time in ms" * (time != 1), length, force, time)
