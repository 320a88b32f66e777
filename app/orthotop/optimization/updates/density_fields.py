"""The variables of `solid`, filtered, and projected to an intermediate and an eroded design.

That is the robust formulation of Wang, Lazarov and Sigmund (2011), without its dilated design.
Everything is collective.
"""

from functools import cached_property

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.optimization.projection import HeavisideProjection
from orthotop.optimization.space import DesignSpace

FIRST_SHARPNESS, LAST_SHARPNESS, FINAL_SHARPNESS = 4.0, 16.0, 2000.0

ERODED_DENSITY = 0.15
"""The density that the erosion leaves. Where the budget allows no thick member, a thin one is then
still better than a gap."""

MIN_DERIVATIVE = 0.01
"""Added to the projection's, so that a cell far from the surface is judged by its energy too."""


class DensityFields:
    """Some variables, at a `progress` from 0 to 1 of the sharpening. Arrays have one column.

    Attributes:
        smooth: The filtered variables, shaped by the manufacturing rules. A free cell is solid
            where they are above about 1/2.
    """

    def __init__(self, space: DesignSpace, values: Floats, progress: float) -> None:
        self._space, self.smooth = space, space.filter(values)
        self._through_rules = None
        if space.shaping:
            shaped, self._through_rules = space.shaping(self.smooth, progress)
            self.smooth = space.symmetric(shaped)
        sharpness = FIRST_SHARPNESS * (LAST_SHARPNESS / FIRST_SHARPNESS) ** min(progress, 1)
        self._projection = HeavisideProjection(sharpness, 0.5)
        self._eroding = HeavisideProjection(sharpness, 0.5 + space.erosion)

    @cached_property
    def intermediate(self) -> Floats:
        """The densities that the budget counts."""
        return self._space.with_kept(self._projection(self.smooth))

    @cached_property
    def eroded(self) -> Floats:
        """Those that count as stiff."""
        return self._space.with_kept(_mixed(self.intermediate, self._eroding(self.smooth)))

    def chain_rule(self, by_eroded: Floats | float, by_intermediate: Floats | float) -> Floats:
        """Turn sensitivities by those two, per mm³, into those by the variables."""
        intermediate = self._projection.derivative(self.smooth)
        eroded = _mixed(intermediate, self._eroding.derivative(self.smooth))
        by_smooth = by_eroded * (eroded + MIN_DERIVATIVE)
        by_smooth += by_intermediate * (intermediate + MIN_DERIVATIVE)
        by_smooth *= ~self._space.kept[:, None]
        if self._through_rules:
            by_smooth = self._through_rules(self._space.symmetric(by_smooth))
        return self._space.filter(by_smooth)

    def sharp(self, budget: float) -> Floats:
        """Return the densities of a cut at the level that spends a budget."""
        below, above = -0.1, 1.1
        for _ in range(40):
            level = (below + above) / 2
            is_over = self._space.use(self._cut(level)) > budget - 1e-9
            below, above = (level, above) if is_over else (below, level)
        return self._cut(above)

    def _cut(self, level: float) -> Floats:
        return self._space.with_kept((1 + np.tanh(FINAL_SHARPNESS * (self.smooth - level))) / 2)


def _mixed(intermediate: Floats, eroded: Floats) -> Floats:
    return ERODED_DENSITY * intermediate + (1 - ERODED_DENSITY) * eroded
