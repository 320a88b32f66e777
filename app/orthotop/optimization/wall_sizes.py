"""The sizes of a lattice, with their defaults and their limits."""

import math
from dataclasses import dataclass

import numpy as np

from orthotop.base.errors import EntryError
from orthotop.base.parallel import bounds_of
from orthotop.case.part import PartRules
from orthotop.case.schema import Case
from orthotop.domain.axes import frame_of
from orthotop.domain.domain import Domain

THINNEST = 0.8
"""The default of part.min_thickness in mm: two lines of a common nozzle."""

USUAL_PITCH, USUAL_ROOMS, MOST_ROOMS = 10.0, 4000, 200_000
"""A room is the cube of one pitch. The default pitch gives no more than the usual number."""


@dataclass(frozen=True)
class WallSizes:
    """In mm. `skin` and `drain` are 0 where there is none."""

    pitch: float
    thinnest: float
    skin: float = 0.0
    drain: float = 0.0

    @property
    def least(self) -> float:
        """The thinnest wall, as a share of the pitch."""
        return self.thinnest / self.pitch

    @classmethod
    def of(cls, domain: Domain, case: Case) -> "WallSizes":
        """Return the case's sizes with the defaults filled in. Collective.

        Raises:
            EntryError: They contradict each other, or the size of the part.
        """
        rules = case.part or PartRules()
        thinnest, skin, drain = rules.min_thickness or THINNEST, rules.skin or 0, rules.drain or 0
        if 0 < skin < thinnest:
            raise EntryError(
                f"{skin:g} mm is below part.min_thickness, {thinnest:g} mm; raise it to that, or "
                "lower part.min_thickness",
                *("part", "skin"),
            )
        lower, upper = bounds_of(domain.nodes.points @ frame_of(case.material.axes).T, domain.comm)
        widest, volume = float(np.min(upper - lower)) * (1 + 1e-9), domain.volume()
        limits = {
            f"walls of {thinnest:g} mm would leave less room than they take": 2 * thinnest,
            f"holes of {drain:g} mm don't fit between walls of {thinnest:g} mm": drain
            + 2 * thinnest,
            f"the part would have over {MOST_ROOMS:,} cells of walls": (volume / MOST_ROOMS)
            ** (1 / 3),
        }
        reason, narrowest = max(limits.items(), key=lambda limit: limit[1])
        if narrowest > widest:
            raise EntryError(
                f"no pitch suits this part, which is {widest:.4g} mm across: below "
                f"{narrowest:.3g} mm, {reason}; lower part.min_thickness or part.drain, or choose "
                "method 'solid'",
                *("part", "pitch"),
            )
        usual = min(USUAL_PITCH * thinnest / THINNEST, widest / 2)
        usual = _rounded(max(usual, 2 * narrowest, (volume / USUAL_ROOMS) ** (1 / 3)), 0.5)
        usual = usual if usual <= widest else _rounded(widest, 0, 4)
        pitch = rules.pitch or usual
        if pitch < narrowest * (1 - 1e-9):
            raise EntryError(
                f"at {pitch:g} mm, {reason}; give at least {_rounded(narrowest, 1 - 1e-9):g} mm, "
                f"such as {usual:g}",
                *("part", "pitch"),
            )
        if pitch > widest:
            raise EntryError(
                f"{pitch:g} mm is more than the part's least width, {widest:.4g} mm, so it can't "
                f"hold two walls of each family; give at most that, such as {usual:g}",
                *("part", "pitch"),
            )
        return cls(pitch, thinnest, skin, drain)


def _rounded(value: float, lift: float, digits: int = 2) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return float(f"{math.floor(value / step + lift) * step:.6g}")
