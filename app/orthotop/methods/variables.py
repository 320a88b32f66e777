"""The variables of `optimality` and of `simp`, and their exact sensitivities.

Both follow from dW/dm = 1/2 ∫ sigma · (dS/dm) sigma, which needs no further solve.
"""

import numpy as np

from orthotop.arrays import Floats
from orthotop.material.palette import Densities
from orthotop.material.poisson import EXPONENTS, PAIRS
from orthotop.methods.base import DesignSpace


class SixModuli:
    """Each cell's moduli, as they are."""

    starts_at_budget = False

    def __init__(self, space: DesignSpace) -> None:
        self.lower, self.upper, self.start = space.palette.min, space.palette.max, space.start
        self._rule = space.palette.rule
        self._products = space.gauge(lambda sigma: [sigma[i] * sigma[j] for i, j in PAIRS])

    def moduli(self, values: Floats) -> Floats:
        return values

    def gains(self, values: Floats, energy: Floats) -> Floats:
        """Return psi_a / m_a, corrected for the couplings.

        psi_i holds half of each coupling energy S_ij sigma_i sigma_j, and E_i answers for the
        share -d log S_ij / d log E_i of it.
        """
        exponent, owned = EXPONENTS[self._rule.name], energy.copy()
        couplings = self._rule.couplings(list(values.T))
        for pair, coupling, product in zip(PAIRS, couplings, self._products().T, strict=True):
            for i, j in (pair, pair[::-1]):
                owned[:, i] -= (0.5 + exponent(values[:, i], values[:, j])) * coupling * product
        return owned / values


class Density:
    """One density for each cell, which starts at the budget."""

    starts_at_budget = True

    def __init__(self, space: DesignSpace, budget: float) -> None:
        assert isinstance(space.palette, Densities)
        self._palette = space.palette
        self.lower, self.upper = np.zeros(1), np.ones(1)
        is_at_start = space.start[:, 0] == space.palette.start[0]
        self.start = np.where(is_at_start, budget, space.palette.use(space.start))[:, None]

    def moduli(self, values: Floats) -> Floats:
        return self._palette.moduli(values)

    def gains(self, values: Floats, energy: Floats) -> Floats:
        """Return (sum of psi) / E times dE / d rho."""
        palette, penalty = self._palette, self._palette.penalty
        slope = (palette.max[0] - palette.min[0]) * penalty * values ** (penalty - 1)
        return np.asarray(energy.sum(axis=1, keepdims=True) / self.moduli(values)[:, :1] * slope)
