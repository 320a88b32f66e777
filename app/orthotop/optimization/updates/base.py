"""What the loop asks of an update."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy.typing as npt

from orthotop.base.arrays import Floats
from orthotop.elasticity.model import Analysis

Arrays = Mapping[str, npt.NDArray[Any]]


@dataclass(frozen=True)
class Assessment:
    """How evenly a design is strained.

    Attributes:
        h: The H-variables of this rank's cells, shape (cells, 6).
        spread: Their standard deviations over the mesh, shape (6,).
        frozen_share: The share of all entries that is frozen, by volume.
    """

    h: Floats
    spread: Floats
    frozen_share: float


class Update(Protocol):
    """A design and the way to improve it."""

    @property
    def design(self) -> Floats:
        """The material model's variables, as they are solved; shape (cells, variables)."""

    def assess(self, analysis: Analysis) -> Assessment:
        """Describe the present design, just after its solve. Collective."""

    def advance(self, energy: Floats) -> None:
        """Move on from a design that was assessed, or restored. Collective.

        Args:
            energy: Its six energy terms, which a checkpoint holds beside the `state`.
        """

    def state(self) -> Arrays:
        """Return all that a checkpoint needs, as arrays with a row for each cell."""

    def restore(self, state: Arrays) -> None:
        """Go back to a `state`, which was taken after `assess`. Collective."""
