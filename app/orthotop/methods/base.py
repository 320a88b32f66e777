"""What a method is given, and what the loop asks of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy.typing as npt

from orthotop.arrays import Floats, Mask
from orthotop.material.palette import Palette
from orthotop.material.poisson import Scalar

if TYPE_CHECKING:
    from mpi4py import MPI

StressFormula = Callable[[Sequence[Scalar]], list[Scalar]]
"""Takes the six stresses in the material axes, and returns some quantities."""


@dataclass(frozen=True)
class DesignSpace:
    """The cells of one rank, and the materials that they may take.

    Attributes:
        start: Starting moduli in MPa, shape (cells, 6).
        kept: Cells that must keep them, shape (cells,).
        volumes: In mm³, shape (cells,).
        noise: The relative error that a solve may leave in the energy terms.
        gauge: Prepares a function that returns a formula's cell means for the design solved last,
            summed over the load cases with their weights. Both steps are collective.
        filter: Smooths each column of a cell array, or does nothing if the case has no filter.
            It is linear, and its own adjoint under the volumes. Collective.
    """

    palette: Palette
    start: Floats
    kept: Mask
    volumes: Floats
    noise: float
    comm: MPI.Comm
    gauge: Callable[[StressFormula], Callable[[], Floats]]
    filter: Callable[[Floats], Floats]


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


class Method(Protocol):
    """A design and the way to improve it. `energy` holds the six energy terms of each cell."""

    @property
    def moduli(self) -> Floats:
        """The present design in MPa, shape (cells, 6)."""

    def assess(self, energy: Floats) -> Assessment:
        """Describe the present design, just after its solve. Collective."""

    def update(self, energy: Floats) -> None:
        """Move on from a design that was assessed, or restored. Collective."""

    def state(self) -> dict[str, npt.NDArray[Any]]:
        """Return all that a checkpoint needs, as arrays with a row for each cell."""

    def restore(self, state: Mapping[str, npt.NDArray[Any]]) -> None:
        """Go back to a `state`, which was taken after `assess`. Collective."""
