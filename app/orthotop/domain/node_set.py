"""A set of nodes that every rank knows whole, such as those of a face or a joint."""

from typing import Self

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.parallel import all_rows, total
from orthotop.domain.spaces import Nodes


class NodeSet:
    """A whole array has a row for each member, and is the same on every rank.

    Attributes:
        numbers: The members' global numbers, in rising order.
        local: This rank's nodes that are members, ghosts included.
        places: The row of each of those in a whole array.
    """

    def __init__(self, nodes: Nodes, numbers: GlobalIndices) -> None:
        self.nodes, self.numbers = nodes, np.unique(numbers)
        self.local = np.flatnonzero(np.isin(nodes.numbers, self.numbers))
        self.places = np.searchsorted(self.numbers, nodes.numbers[self.local])

    @classmethod
    def of(cls, nodes: Nodes, is_member: Mask) -> Self:
        """Return the nodes that their owners mark. Collective."""
        own = nodes.numbers[: nodes.owned][is_member[: nodes.owned]]
        return cls(nodes, all_rows(own, nodes.comm))

    def __len__(self) -> int:
        return len(self.numbers)

    def whole(self, nodal: Floats | Mask | GlobalIndices) -> Floats:
        """Return the members' rows of a nodal array. Collective."""
        rows, is_own = np.zeros((len(self), *nodal.shape[1:])), self.local < self.nodes.owned
        rows[self.places[is_own]] = nodal[self.local[is_own]]
        return total(rows, self.nodes.comm)

    def nodal(self, whole: Floats | Mask) -> Floats:
        """Return three values of each member as a nodal array, which is zero elsewhere."""
        values = np.zeros_like(self.nodes.points)
        values[self.local] = whole.reshape(-1, 3)[self.places]
        return values
