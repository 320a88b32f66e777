"""Orthotropic elasticity in UFL."""

from dataclasses import dataclass
from typing import Any

import ufl
from dolfinx import fem

from orthotop.material import hooke
from orthotop.material.poisson import PAIRS


def strain(u: Any, axes: fem.Function | None) -> Any:
    """In Voigt order, and in the axes that are the rows of a field, or else in x, y and z."""
    gradient = ufl.grad(u)
    if axes is not None:
        gradient = axes * gradient * axes.T
    shear = [gradient[i, j] + gradient[j, i] for i, j in PAIRS]
    return ufl.as_vector([gradient[i, i] for i in range(3)] + shear)


@dataclass(frozen=True)
class Orthotropy:
    """The material law of a part. Its vectors are in Voigt order and in the material axes.

    Attributes:
        stiffness: A DG0 field of the nine constants of D.
        axes: A DG0 field with the material axes as rows, or None for x, y and z.
    """

    stiffness: fem.Function
    axes: fem.Function | None

    def strain(self, u: Any) -> Any:
        return strain(u, self.axes)

    def stress(self, u: Any) -> Any:
        return ufl.as_vector(hooke.times(self.stiffness, self.strain(u)))

    def virtual_work(self, u: Any, v: Any) -> Any:
        """sigma(u) · eps(v)."""
        return ufl.inner(self.stress(u), self.strain(v))

    def energy_factors(self, u: Any) -> Any:
        """What multiplies each constant of S in the energy density."""
        return ufl.as_vector(hooke.energy_factors(self.stress(u)))
