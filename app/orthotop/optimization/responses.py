"""Responses: each is one number about a solved design, with its derivatives. All are collective."""

from dataclasses import dataclass

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.elasticity.model import Analysis
from orthotop.optimization.space import DesignSpace


@dataclass(frozen=True)
class Response:
    """`slopes` are by each variable of the design, per mm³ of its cell, and zero in kept cells."""

    value: float
    slopes: Floats


@dataclass(frozen=True)
class Slopes:
    """The derivatives of a response, per mm³, apart for an update that doesn't solve all it builds.

    Attributes:
        design: By the variables that were solved, at fixed loads.
        density: Through the body forces, by each cell's density.
        whole: By the variables before an erosion, at fixed loads.
    """

    design: Floats | float
    density: Floats | float = 0.0
    whole: Floats | float = 0.0

    def __add__(self, other: "Slopes") -> "Slopes":
        return Slopes(
            self.design + other.design, self.density + other.density, self.whole + other.whole
        )


def compliance(space: DesignSpace, design: Floats, analysis: Analysis) -> Response:
    """Minus the total potential energy, which is the compliance W where all supports hold zero.

    dW/dx = 1/2 ∫ sigma · (dS/dx) sigma + (df/dx) · u, which needs no further solve.
    """
    slopes = space.material.chain(design, analysis.energy_factors)
    if isinstance(work := analysis.weight_work, np.ndarray):
        slopes = slopes + work[:, None] * space.material.density_slopes(design)
    return Response(analysis.work - analysis.compliance, slopes * ~space.kept[:, None])


def material_use(space: DesignSpace, design: Floats, _: Analysis | None = None) -> Response:
    """The volume mean of what the material model charges for each cell."""
    slopes = space.material.use_slopes(design) / space.comm.allreduce(space.volumes.sum())
    return Response(space.use(design), slopes * ~space.kept[:, None])
