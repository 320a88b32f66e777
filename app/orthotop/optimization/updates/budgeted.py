"""The update of `optimality` and `simp`: the stiffest design within a material budget."""

from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.case.schema import Optimizer
from orthotop.elasticity.model import Analysis
from orthotop.material.models.isotropic import Density
from orthotop.optimization.responses import compliance
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.updates.asymptotes import Asymptotes
from orthotop.optimization.updates.base import Arrays, Assessment, Update
from orthotop.optimization.updates.budget import assess_gains, refuse_the_impossible
from orthotop.optimization.updates.criteria import Criteria

MOVE_LIMIT = 0.2
SLACK = 1e-8  # of the budget stays unspent, so that round-off can't overdraw it


class Budgeted(Update):
    """Optimality criteria on variables that the filter turns into the design.

    The start is taken as it is. Every design after it is within the budget.

    Raises:
        EntryError: No design is within the budget.
    """

    def __init__(self, space: DesignSpace, settings: Optimizer) -> None:
        assert settings.budget is not None
        super().__init__(space, settings)
        self._budget, self._free = settings.budget, ~space.kept
        self._refuse_the_impossible()
        # The filter is its own adjoint. What it spreads into kept cells is lost, and costs nothing.
        self._counted = np.maximum(space.filter(self._free[:, None].astype(float)), SLACK)
        shares = space.volumes * self._counted[:, 0] / space.comm.allreduce(space.volumes.sum())
        material = space.material
        self._criteria = Criteria(material.min, material.max, shares[self._free], space.comm)
        self._values = space.start.copy()
        self.design = self._filtered(self._values)
        self._gains = np.zeros_like(self._values)
        self._asymptotes = Asymptotes.at_start(self._values)

    def assess(self, analysis: Analysis) -> Assessment:
        self._gains = -self._space.filter(compliance(self._space, self.design, analysis).slopes)
        return assess_gains(self._space, self._gains)

    def advance(self, energy: Floats, history: Sequence[float]) -> None:
        space, criteria, free = self._space, self._criteria, self._free
        before, old, distance = self._values, self._values[free], self._asymptotes.distance[free]
        worth = (self._gains * space.material.max / self._counted)[free]
        allowance = self._budget - SLACK - space.use(self.design) + criteria.spending(old)
        self._values, caution = before.copy(), 1
        while True:  # once, unless the filter overshoots a bound and is cut off there
            self._values[free] = criteria.step(old, worth, MOVE_LIMIT, allowance, distance)
            self.design = self._filtered(self._values)
            excess = space.use(self.design) - self._budget
            if excess <= 0 or allowance <= criteria.least_spending:
                break
            allowance, caution = allowance - caution * (excess + SLACK), 2 * caution
        self._asymptotes = self._asymptotes.after((self._values - before) / space.material.max)

    def state(self) -> Arrays:
        return {"variables": self._values, "gains": self._gains, **self._asymptotes.state()}

    def restore(self, state: Arrays) -> None:
        self._values, self._gains = state["variables"], state["gains"]
        self._asymptotes, self.design = Asymptotes.restored(state), self._filtered(self._values)

    def _filtered(self, values: Floats) -> Floats:
        material = self._space.material
        smooth = np.clip(self._space.filter(values), material.min, material.max)
        return np.where(self._free[:, None], smooth, values)

    def _refuse_the_impossible(self) -> None:
        space, material = self._space, self._space.material
        leanest = np.where(self._free[:, None], material.min, space.start)
        least = space.use(self._filtered(leanest))
        if least > self._budget + SLACK and isinstance(material, Density):
            # Cells that are kept at the start have the budget for a density, so theirs is a share.
            rest = space.use(self._filtered(np.where(leanest == self._budget, 0, leanest)))
            least = rest / (1 - (least - rest) / self._budget)
        if least > material.use(material.min[None])[0] + SLACK:
            cause, remedy = "the kept cells, and all others at their minimum", "keep less"
        else:
            cause = "every modulus at its minimum"
            remedy = "lower the min of material.E and material.G"
        refuse_the_impossible(self._budget, least, cause, remedy)
