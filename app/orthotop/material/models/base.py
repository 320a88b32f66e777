"""What every material model offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.material import hooke
from orthotop.material.bounds import Bounds
from orthotop.material.cells import Materials


class MaterialModel(ABC):
    """`values` are the variables of some cells, shape (cells, variables).

    Attributes:
        bounds: The moduli that it reaches.
        start, min, max: The variables that give those, each of shape (variables,).
        min_nonzero: The least that a variable can be in a part, other than 0.
        has_void: Whether soft cells stand for void, so that their strains are of nothing real.
        field_names: Of the variables, where they are fields of the result by themselves.
    """

    bounds: Bounds
    start: Floats
    min: Floats
    max: Floats
    min_nonzero: float = 1.0
    has_void: bool = False
    field_names: tuple[str, ...] = ()

    @abstractmethod
    def materials(self, values: Floats) -> Materials:
        """Return the nine constants and the density of each cell."""

    @abstractmethod
    def chain_rule(self, values: Floats, by_flexibility: Sequence[Floats]) -> Floats:
        """Turn derivatives by the nine constants of S into those by the variables."""

    def constituent_stiffnesses(self) -> Floats:
        """Return D of each solid in a cell, which has the cell's strains; shape (solids, 6, 6)."""
        return hooke.matrices(np.array(self.bounds.solid.stiffness))

    def density_gradient(self, values: Floats) -> Floats:
        """Return the derivatives of each cell's density by its variables."""
        return np.zeros_like(values)

    def use(self, values: Floats) -> Floats:
        """Return what each cell adds to `material_use`: its mean of variable / max."""
        return np.asarray(values @ (1 / self.max)) / len(self.max)

    def use_gradient(self, values: Floats) -> Floats:
        """Return the derivatives of each cell's `use` by its variables."""
        return np.broadcast_to(1 / (len(self.max) * self.max), values.shape)
