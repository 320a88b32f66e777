"""Orthotropic elasticity in UFL."""

from dataclasses import dataclass
from typing import Any

import ufl
from dolfinx import fem

from orthotop.material import hooke
from orthotop.material.poisson import PAIRS, PoissonRule


@dataclass(frozen=True)
class Orthotropy:
    """The material law of a part. Its vectors are in Voigt order and in the material axes.

    Attributes:
        moduli: A DG0 field of E1, E2, E3, G12, G13 and G23.
        rule: With constants for coefficients, so that a new nu needs no new compilation.
        axes: A DG0 field with the material axes as rows, or None for x, y and z.
    """

    moduli: fem.Function
    rule: PoissonRule
    axes: fem.Function | None

    def strain(self, u: Any) -> Any:
        gradient = ufl.grad(u)
        if self.axes is not None:
            gradient = self.axes * gradient * self.axes.T
        shear = [gradient[i, j] + gradient[j, i] for i, j in PAIRS]
        return ufl.as_vector([gradient[i, i] for i in range(3)] + shear)

    def stress(self, u: Any) -> Any:
        return ufl.as_vector(hooke.stress(self.strain(u), self.moduli, self.rule))

    def virtual_work(self, u: Any, v: Any) -> Any:
        """sigma(u) · eps(v)."""
        return ufl.inner(self.stress(u), self.strain(v))

    def energy_terms(self, u: Any) -> Any:
        """psi_a = sigma_a eps_a / 2, with no sum over a."""
        return ufl.elem_mult(self.stress(u), self.strain(u)) / 2
