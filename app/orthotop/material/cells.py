"""The material of each cell: what a design is, whichever variables it came from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.material import hooke
from orthotop.material.poisson import PAIRS, PoissonRule


@dataclass(frozen=True)
class Materials:
    """Nine constants and a density, with a row for each cell.

    Attributes:
        moduli: E1, E2, E3, G12, G13 and G23 in MPa, shape (cells, 6).
        couplings: S12, S13 and S23 in 1/MPa, shape (cells, 3).
        density: The share of the cell that is solid, shape (cells,). It is 1 under a model that
            doesn't say how its moduli come about.
    """

    moduli: Floats
    couplings: Floats
    density: Floats

    @classmethod
    def under(cls, rule: PoissonRule, moduli: Floats, density: Floats | None = None) -> Self:
        """Return moduli of shape (cells, 6), completed by a Poisson rule."""
        couplings = np.array(rule.couplings(list(moduli.T))).T
        return cls(moduli, couplings, np.ones(len(moduli)) if density is None else density)

    @property
    def flexibility(self) -> list[Floats]:
        """The nine constants of S in 1/MPa, each of shape (cells,)."""
        return [*(1 / column for column in self.moduli.T), *self.couplings.T]

    @cached_property
    def stiffness(self) -> list[Floats]:
        """Those of D, in MPa."""
        return hooke.inverse(self.flexibility)

    @property
    def poisson_ratios(self) -> list[Floats]:
        """nu12, nu13 and nu23, where nu_ij = -S_ij E_i."""
        return [-s * self.moduli[:, i] for s, (i, _) in zip(self.couplings.T, PAIRS, strict=True)]
