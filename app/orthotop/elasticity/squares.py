"""The mean over each cell of a square of its strains, eps · Q eps, for an orthotropic Q.

That is twice the energy density of a material Q, so a law of its own does the work. Collective.
"""

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.elasticity.law import law_of
from orthotop.elasticity.model import ElasticModel

_IDENTITY = np.repeat([1.0, 0.0], (6, 3))


class Squares:
    """A Q is given by its nine constants, as in `hooke`. Displacements are nodal arrays."""

    def __init__(self, model: ElasticModel) -> None:
        self._law = law_of(model.nodes, model.cells, model.axes)
        self._count = model.nodes.domain.cells.owned

    def means(self, u: Floats, forms: Floats) -> Floats:
        """Return shape (cells, forms), for forms of shape (forms, 9)."""
        self._law.set_constants(list(np.outer(_IDENTITY, np.ones(self._count))))
        return np.asarray(2 * (forms @ self._law.energy_factors(u)).T)

    def slopes(self, u: Floats, forms: Floats) -> Floats:
        """Return those by `u` of half the integral, for a form in each cell: shape (cells, 9)."""
        self._law.set_constants(list(forms.T))
        return self._law.forces(u)
