"""The update of `optimality` and `simp`: the stiffest design within a material budget."""

from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.case.schema import Optimizer
from orthotop.material.models.isotropic import Density
from orthotop.optimization.formulation import compliance_sensitivities
from orthotop.optimization.responses.base import SolvedDesign
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.updates.asymptotes import Asymptotes
from orthotop.optimization.updates.base import Arrays, Assessment, Update
from orthotop.optimization.updates.budget import assess_sensitivities, check_budget
from orthotop.optimization.updates.optimality_criteria import OptimalityCriteria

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
        self._check_budget()
        # The filter is its own adjoint. What it spreads into kept cells is lost, and costs nothing.
        self._counted = np.maximum(space.filter(self._free[:, None].astype(float)), SLACK)
        shares = space.volumes * self._counted[:, 0] / space.comm.allreduce(space.volumes.sum())
        bounds = space.material.min, space.material.max
        self._criteria = OptimalityCriteria(*bounds, shares[self._free], space.comm)
        self._values = space.start.copy()
        self.design = self._filtered(self._values)
        self._sensitivities = np.zeros_like(self._values)
        self._asymptotes = Asymptotes.at_start(self._values)

    def assess(self, solved: SolvedDesign) -> Assessment:
        self._sensitivities = self._space.filter(compliance_sensitivities(solved).total(solved))
        return assess_sensitivities(self._space, self._sensitivities)

    def advance(self, energy: Floats, history: Sequence[float]) -> None:
        space, criteria, free = self._space, self._criteria, self._free
        before, old, distance = self._values, self._values[free], self._asymptotes.distance[free]
        ratios = (-self._sensitivities * space.material.max / self._counted)[free]
        max_volume = self._budget - SLACK - space.use(self.design) + criteria.volume(old)
        self._values, backoff = before.copy(), 1
        while True:  # once, unless the filter overshoots a bound and is cut off there
            self._values[free] = criteria.step(old, ratios, MOVE_LIMIT, max_volume, distance)
            self.design = self._filtered(self._values)
            excess = space.use(self.design) - self._budget
            if excess <= 0 or max_volume <= criteria.min_volume:
                break
            max_volume, backoff = max_volume - backoff * (excess + SLACK), 2 * backoff
        self._asymptotes = self._asymptotes.after((self._values - before) / space.material.max)

    def state(self) -> Arrays:
        own = {"variables": self._values, "gains": -self._sensitivities}
        return {**own, **self._asymptotes.state()}

    def restore(self, state: Arrays) -> None:
        self._values, self._sensitivities = state["variables"], -state["gains"]
        self._asymptotes, self.design = Asymptotes.restored(state), self._filtered(self._values)

    def _filtered(self, values: Floats) -> Floats:
        material = self._space.material
        smooth = np.clip(self._space.filter(values), material.min, material.max)
        return np.where(self._free[:, None], smooth, values)

    def _check_budget(self) -> None:
        space, material = self._space, self._space.material
        lightest = np.where(self._free[:, None], material.min, space.start)
        least = space.use(self._filtered(lightest))
        if least > self._budget + SLACK and isinstance(material, Density):
            # Cells that are kept at the start have the budget for a density, so theirs is a share.
            rest = space.use(self._filtered(np.where(lightest == self._budget, 0, lightest)))
            least = rest / (1 - (least - rest) / self._budget)
        if least > material.use(material.min[None])[0] + SLACK:
            cause, remedy = "the kept cells, and all others at their minimum", "keep less"
        else:
            cause = "every modulus at its minimum"
            remedy = "lower the min of material.E and material.G"
        check_budget(self._budget, least, cause, remedy)
