"""Linear buckling and free vibration, on any discretisation's operators. Collective."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.solver.eigen import Stiffening, largest_eigenpairs
from orthotop.solver.system import BlockOperator, ConstrainedSystem

LARGE_STRAIN = 0.5
"""A factor that takes the whole body to this strain, in the mean, is no buckling factor."""

SMALL_STRAIN, STABLE_STRAIN = 0.02, 0.1
"""Up to the first, in the mean, a body is small-strained; up to the second, a point is stable."""

MAX_SEARCHES = 6


class Stressed(Protocol):
    """A body under one load case.

    Attributes:
        strain: The mean over the volume of the strain tensor's norm.
    """

    strain: float

    def geometric_stiffness(self, max_strain: float) -> BlockOperator:
        """Return K_G in N/mm, with the stress scaled down wherever the strain exceeds a limit."""


@dataclass(frozen=True)
class Modes:
    """Buckling factors or frequencies in Hz, the least first, and a nodal array for each.

    If they haven't converged, the true values are lower.
    """

    values: Floats
    shapes: Floats
    is_converged: bool


def buckling_modes(
    system: ConstrainedSystem,
    body: Stressed,
    tick: Callable[[], None],
    stiffened: Stiffening | None = None,
) -> Modes:
    """Return the least positive λ of (K + λ K_G) φ = 0, or none if nothing buckles.

    That equation also has modes of the material, in which it shears or wrinkles wherever λ times
    the compression nears the shear modulus. At a singular point, such as a loaded node, they come
    at any factor that the mesh allows. So a mode that lives on points strained beyond
    `STABLE_STRAIN`, in a body that is still small-strained, doesn't count: the search goes on with
    the stress of those points capped.
    """
    floor, max_strain = body.strain / LARGE_STRAIN, np.inf
    softening = _negated(body.geometric_stiffness(max_strain))
    for _ in range(MAX_SEARCHES):
        found = largest_eigenpairs(
            system, softening, 1, floor=floor, stiffened=stiffened, tick=tick
        )
        is_mode = found.values > floor
        modes = Modes(1 / found.values[is_mode], found.vectors[is_mode], found.is_converged)
        if not is_mode.any() or modes.values[0] * body.strain > SMALL_STRAIN:
            break
        max_strain, shape = STABLE_STRAIN / modes.values[0], modes.shapes[0]
        softening = _negated(body.geometric_stiffness(max_strain))
        if modes.values[0] * system.dot(shape, softening(shape[..., None])[..., 0]) > 0.5:
            break
    return modes


def vibration_modes(
    system: ConstrainedSystem, mass: BlockOperator, count: int, tick: Callable[[], None]
) -> Modes:
    """Return the lowest frequencies ω / 2π of (K - ω² M) φ = 0, for M in t."""
    found = largest_eigenpairs(system, mass, count, tick=tick)
    return Modes(found.values**-0.5 / (2 * np.pi), found.vectors, found.is_converged)


def _negated(operator: BlockOperator) -> BlockOperator:
    def apply(block: Floats) -> Floats:
        forces = operator(block)
        return np.negative(forces, out=forces)

    return apply
