"""From the variables of `solid` to its densities, and their derivatives back. All is collective."""

from functools import cached_property

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.optimization.projection import Projection
from orthotop.optimization.space import DesignSpace

FIRST_SHARPNESS, LAST_SHARPNESS, FINAL_SHARPNESS = 4.0, 16.0, 2000.0

SPARED = 0.15
"""The density that the erosion leaves. Where the budget allows no thick member, a thin one is then
still better than a gap."""

LEAST_SLOPE = 0.01
"""Added to the projection's, so that a cell far from the surface is judged by its energy too."""


class Shape:
    """Some variables, at a `progress` from 0 to 1 of the sharpening. Arrays have one column.

    Attributes:
        smooth: The filtered variables, shaped by the manufacturing rules. A free cell is solid
            where they are above about 1/2.
    """

    def __init__(self, space: DesignSpace, values: Floats, progress: float) -> None:
        self._space, self.smooth = space, space.filter(values)
        self._unshaped = None
        if space.shaping:
            shaped, self._unshaped = space.shaping(self.smooth, progress)
            self.smooth = space.symmetric(shaped)
        sharpness = FIRST_SHARPNESS * (LAST_SHARPNESS / FIRST_SHARPNESS) ** min(progress, 1)
        self._projection = Projection(sharpness, 0.5)
        self._eroding = Projection(sharpness, 0.5 + space.erosion)

    @cached_property
    def whole(self) -> Floats:
        """The densities that the budget is spent on."""
        return self._space.with_kept(self._projection(self.smooth))

    @cached_property
    def eroded(self) -> Floats:
        """Those that count as stiff."""
        eroded = SPARED * self.whole + (1 - SPARED) * self._eroding(self.smooth)
        return self._space.with_kept(eroded)

    def back(self, by_eroded: Floats | float, by_whole: Floats | float) -> Floats:
        """Turn derivatives by those two, per mm³, into derivatives by the variables."""
        whole = self._projection.slopes(self.smooth)
        eroded = SPARED * whole + (1 - SPARED) * self._eroding.slopes(self.smooth)
        by_smooth = by_eroded * (eroded + LEAST_SLOPE) + by_whole * (whole + LEAST_SLOPE)
        return self.back_from_smooth(by_smooth * ~self._space.kept[:, None])

    def back_from_smooth(self, by_smooth: Floats) -> Floats:
        """Likewise for derivatives by `smooth`."""
        if self._unshaped:
            by_smooth = self._unshaped(self._space.symmetric(by_smooth))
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
