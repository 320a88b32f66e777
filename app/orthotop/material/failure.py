"""The failure criterion: the equivalent stress that is compared with `material.strength`."""

import numpy as np
from numpy.typing import ArrayLike

from orthotop.base.arrays import Floats

QUADRATIC_FORM = np.diag([1.5, 1.5, 1.5, 3, 3, 3]) - np.pad(np.full((3, 3), 0.5), (0, 3))
"""V in sigma_eq² = sigma · V sigma, so that d sigma_eq / d sigma = V sigma / sigma_eq."""


def equivalent_stress(stress: ArrayLike) -> Floats:
    """Return the von Mises stress, for shape (..., 6) in the Voigt order of `hooke`.

    It is the same in any axes. As a sum of squares, it loses no digits under a high pressure.
    """
    s1, s2, s3, t12, t13, t23 = np.moveaxis(np.asarray(stress), -1, 0)
    normal = ((s1 - s2) ** 2 + (s1 - s3) ** 2 + (s2 - s3) ** 2) / 2
    return np.asarray(np.sqrt(normal + 3 * (t12**2 + t13**2 + t23**2)))
