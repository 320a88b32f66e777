"""How much of a closed surface breaks each rule. Nothing here knows of the design."""

from orthotop.base.arrays import Mask
from orthotop.case.part import PartRules
from orthotop.geometry.surface import Surface
from orthotop.part.rules import draw, overhang, symmetry

MEASURES = {"symmetry": symmetry, "overhang": overhang, "draw": draw}
"""By the key under `part`. Each module has `share` and `marks`, which take the surface, the value
of that key, and the height of the build plate."""


def shares_of(surface: Surface, rules: PartRules, plate: float | None) -> dict[str, float]:
    """Return the share of the part that breaks each rule that is given."""
    return {
        key: module.share(surface, rule, plate)
        for key, module in MEASURES.items()
        if (rule := getattr(rules, key))
    }


def marks_of(surface: Surface, rules: PartRules, plate: float | None) -> dict[str, Mask]:
    """Return the triangles that break each rule that is given."""
    return {
        key: module.marks(surface, rule, plate)
        for key, module in MEASURES.items()
        if (rule := getattr(rules, key))
    }
