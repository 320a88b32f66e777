"""What to tell a user of how a part was made and checked, from the `part` of its summary."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

LAST_SOLVE = {
    "solid": "The last solve of a run or a round is of the design as it is built. Those before it "
    "are of a copy that is thinned on purpose, to keep members thick, so the compliance jumps.",
    "lattice": "The last solve of a run or a round is of the walls as they are built, each absent "
    "or at least as thick as it must be, so the compliance jumps.",
}
"""Why the compliance jumps at the end of the history, by the method."""


@dataclass(frozen=True)
class Description:
    """Phrases for the terminal and the report.

    Attributes:
        checked_on: The check's cells.
        design: Ends "The prediction is from the design's coarser mesh, ...".
        details: Sentences on the part's own features.
        is_hollow: Whether it is best shown cut open.
        has_stored_mesh: Whether the check's cells fit the part, and are stored for an export.
    """

    checked_on: str
    design: str
    details: Sequence[str] = ()
    is_hollow: bool = False
    has_stored_mesh: bool = True


@dataclass(frozen=True)
class Statement:
    """A verdict: its headline, and what stands beside it, as pairs of a label and a text.

    Attributes:
        tone: "good", "bad", or "open" where something that matters is not judged.
    """

    headline: str
    tone: str
    rows: Sequence[tuple[str, str]]


def description_of(part: Mapping[str, Any]) -> Description:
    cells = f"{part.get('cells') or 0:,}"
    if not (walls := part.get("walls")):
        return Description(
            f"{cells} quadratic tetrahedra",
            "whose cells are each solid or void",
        )
    return Description(
        f"{cells} cubes of {walls['cube_size'] or 0:.2g} mm",
        "which knows no single wall",
        list(_about_walls(walls)),
        is_hollow=True,
        has_stored_mesh=False,
    )


def percentage(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.095 else f"{100 * share:.2g}%"


def _about_walls(walls: Mapping[str, Any]) -> Iterator[str]:
    skin = f", inside a skin of {walls['skin']:g} mm" if walls["skin"] else ""
    yield (
        f"The walls are {walls['pitch']:g} mm apart and at least {walls['min_thickness']:g} mm "
        f"thick{skin}. The part fills {percentage(walls['solid_share'])} of the design space."
    )
    if holes := walls["holes"]:
        yield f"It drains through {holes:,} hole{'s' * (holes > 1)} of {walls['drain']:g} mm."
    elif not walls["closed_cavities"]:
        yield "It has no closed cavity in which powder or resin would be trapped."
    if walls["cube_size"]:
        yield "Its stresses are those of the walls, and miss the notches where they meet."
        yield "Its buckling factor covers the single wall too, and errs on the low side."
