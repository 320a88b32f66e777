"""The paper's material: six moduli that are free within their bounds, and a Poisson rule."""

from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.material.bounds import Bounds
from orthotop.material.cells import Materials
from orthotop.material.models.base import MaterialModel
from orthotop.material.poisson import EXPONENTS, PAIRS


class SixModuli(MaterialModel):
    """The variables are E1, E2, E3, G12, G13 and G23, in MPa."""

    def __init__(self, bounds: Bounds) -> None:
        self.bounds, self.start, self.min, self.max = bounds, bounds.start, bounds.min, bounds.max

    def materials(self, values: Floats) -> Materials:
        return Materials.under(self.bounds.rule, values)

    def chain_rule(self, values: Floats, by_flexibility: Sequence[Floats]) -> Floats:
        """S_aa = 1 / m_a, and each coupling S_ij follows E_i and E_j by its rule's exponent."""
        rule, moduli = self.bounds.rule, list(values.T)
        by_logarithm = [-by_flexibility[a] / moduli[a] for a in range(6)]
        for pair, coupling, derivative in zip(
            PAIRS, rule.couplings(moduli), by_flexibility[6:], strict=True
        ):
            for i, j in (pair, pair[::-1]):
                by_logarithm[i] += (
                    derivative * coupling * EXPONENTS[rule.name](moduli[i], moduli[j])
                )
        return np.asarray(np.array(by_logarithm).T / values)
