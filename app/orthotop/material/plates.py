"""The buckling of a simply supported square plate, under stresses in its plane.

With sigma_E = pi² E t² / (12 (1 - nu²) b²), the mode of m × n half waves buckles at
-(m² sigma_1 + n² sigma_2) = (m² + n²)² sigma_E, and shear at 9.34 sigma_E (Timoshenko and Gere,
Theory of Elastic Stability).
"""

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.material.cells import Materials

SHEAR = 9.34
"""The buckling coefficient in shear."""

_WAVES = (np.indices((4, 4)).reshape(2, -1) + 1.0) ** 2
_MODE_LOADS = np.column_stack([np.zeros(2), -_WAVES / _WAVES.sum(axis=0) ** 2])


def buckling_load(stresses: Floats, solid: Materials) -> tuple[Floats, Floats]:
    """Return the (thickness / width)² at which each plate buckles, and its gradient by the stress.

    Compression and shear combine as c + s² = 1, each over its own critical stress.

    Args:
        stresses: Along the two sides, and the shear between them, in MPa; shape (plates, 3).
    """
    young, nu = solid.moduli[0, 0], solid.poisson_ratios[0][0]
    euler = np.pi**2 * young / (12 * (1 - nu**2))
    by_normal = _MODE_LOADS.T[(stresses[:, :2] @ _MODE_LOADS).argmax(axis=1)]
    c, s = np.sum(by_normal * stresses[:, :2], axis=1), stresses[:, 2] / SHEAR
    root = np.sqrt(c**2 + 4 * s**2) + 1e-300
    gradient = np.column_stack([by_normal * ((1 + c / root) / 2)[:, None], 2 * s / root / SHEAR])
    return (c + root) / 2 / euler, gradient / euler
