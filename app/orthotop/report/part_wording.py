"""A part in plain sentences and in a table. The page and the terminal both print these."""

from collections.abc import Iterator, Mapping
from typing import Any

from orthotop.case.methods import METHODS
from orthotop.case.part import RULE_NAMES
from orthotop.part.description import percentage
from orthotop.part.rules.figures import FAULTS, TOLERATED
from orthotop.report.wording import Summary, counted, figure

Row = tuple[str, str, str, str]


def about_the_part(summary: Summary) -> Iterator[str]:
    """Yield what it weighs, how far it moves, and what it is beside the full solid."""
    part = summary["part"]
    size = f"has a volume of {figure(part['volume'] / 1000)} cm³"
    if part["mass_g"] is not None:
        size = f"weighs {figure(part['mass_g'])} g"
    if part["compliance"] is None:
        yield f"The part {size}. It was not checked, so its stiffness and its stress are unknown."
        return
    count = len(part["load_cases"])
    under = "its loads" if count == 1 else f"the worst of its {counted(count, 'load case')}"
    yield (
        f"The part {size}, moves by {figure(part['max_displacement'])} mm under {under}, and has "
        f"a peak stress of {figure(part['max_stress'])} MPa."
    )
    if (full := part["full_solid"]) and full["stiffness_share"] and not is_as_given(summary):
        yield (
            f"With {percentage(part['volume'] / full['volume'])} of the full solid's volume, it "
            f"has {percentage(full['stiffness_share'])} of its stiffness."
        )


def is_as_given(summary: Summary) -> bool:
    """Return whether a part is its whole design space: `solid` makes no other without a step."""
    return bool(summary["method"] == "solid" and not summary["iterations"])


def about_the_rules(part: Mapping[str, Any]) -> Iterator[str]:
    """Yield a sentence for each manufacturing rule that was measured."""
    for name, share in (part.get("rules") or {}).items():
        verdict = "breaks" if share > TOLERATED else "keeps"
        yield f"It {verdict} {RULE_NAMES[name]}: {rule_share(share)} {FAULTS[name]}."


def rule_share(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"


def side_by_side(summary: Summary, space_volume: float) -> Iterator[Row]:
    """Yield a name, and its figure for the checked part, the design and the full solid."""
    part = summary["part"]
    full = part["full_solid"] or {}
    worst = max(each["max_displacement"] for each in summary["load_cases"])
    design: dict[str, Any] = {"compliance": summary["compliance"], "max_displacement": worst}
    if METHODS[summary["method"]].penalized:
        design["volume"] = summary["material_use"] * space_volume
        design["mass_g"] = part["mass_g"] and part["mass_g"] * design["volume"] / part["volume"]
    for name, key, per in (
        ("Volume (cm³)", "volume", 1000),
        ("Mass (g)", "mass_g", 1),
        ("Compliance (N·mm)", "compliance", 1),
        ("Largest displacement (mm)", "max_displacement", 1),
    ):
        if design[key] is not None:
            yield name, _shown(part, key, per), _shown(design, key, per), _shown(full, key, per)


def _shown(figures: Mapping[str, Any], key: str, per: float) -> str:
    return "–" if figures.get(key) is None else figure(figures[key] / per)
