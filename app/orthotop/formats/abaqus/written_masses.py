"""A result's point masses in the form that a deck needs: equations on independent components."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.elimination import CANCELLED
from orthotop.formats.abaqus.written_supports import Variant
from orthotop.formats.stored.masses import StoredMasses


def mass_equations(
    masses: StoredMasses, variant: Variant
) -> Iterator[tuple[GlobalIndices, Floats]]:
    """Yield the components and the weights whose sum is each mass's move along x, y and z.

    So a mass on a rigid region has six terms, and doesn't fill the matrix. The values of the
    variant's equations are left out, since they bear on no vibration.
    """
    is_free = np.ones(masses.motion.shape[1])
    is_free[variant.dependent] = 0
    followed = masses.motion[:, variant.dependent] @ variant.weights
    rows = sparse.csr_array(masses.motion @ sparse.diags_array(is_free) + followed)
    for start, stop in zip(rows.indptr[:-1], rows.indptr[1:], strict=True):
        weights = rows.data[start:stop]
        counts = np.abs(weights) > CANCELLED * np.abs(weights).max(initial=0)
        yield rows.indices[start:stop][counts].astype(np.int64), weights[counts]
