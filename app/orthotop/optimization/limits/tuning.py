"""The controller's constants for each kind of part."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.case.schema import Case, part_kind


@dataclass(frozen=True)
class Tuning:
    """The defaults are those of a solid part.

    Attributes:
        powers: The p of the p-norm of stress, at the first step and at the last.
        compliance_weights: Beside the constraints' 1, where the mass is free: at first, and the
            least. The compliance finds the sounder layout, so it leads until a limit is active.
        peak_ratio: A first guess at a part's peak of stress, over that of its design's cells.
        local_gain: The share of a local error of the prediction that the next round corrects.
        free_rounds: Those that move material. Later ones that follow a miss only add some, since
            moving it makes new peaks as it removes old ones.
        max_softening: Members are too thin once penalty and erosion raise W so many times.
        is_eroded: Whether the update solves an eroded design, and not the one that is built.
        rounds_corners: Whether the part can round off a sharp inner edge of its design space.
        density: From the presence of a penalised cell to the density that it stands for.
    """

    powers: tuple[float, float] = (8, 24)
    compliance_weights: tuple[float, float] = (1.5, 0.3)
    peak_ratio: float = 1.2
    local_gain: float = 1.0
    free_rounds: int = 2
    max_softening: float = 5.0
    is_eroded: bool = True
    rounds_corners: bool = True
    density: Callable[[Floats], Floats] = np.asarray


TUNINGS: dict[str | None, Tuning] = {
    "solid": Tuning(),
    # Their peaks lie at the steps between walls, which no cell sees. A design that chased its own
    # peaks would only get more of those.
    "walls": Tuning((8, 8), (1.5, 1.5), 2.5, 0.3, 1, 1.5, False, False, np.cbrt),
}


def tuning_of(case: Case) -> Tuning:
    return TUNINGS[part_kind(case)]
