"""What a method is given, and what the loop asks of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy.typing as npt

from orthotop.arrays import Floats, Mask
from orthotop.material.palette import Palette

if TYPE_CHECKING:
    from mpi4py import MPI


@dataclass(frozen=True)
class DesignSpace:
    """The cells of one rank, and the materials that they may take.

    Attributes:
        start: Starting moduli in MPa, shape (cells, 6).
        kept: Cells that must keep them, shape (cells,).
        volumes: In mm³, shape (cells,).
        noise: The relative error that a solve may leave in the energy terms.
    """

    palette: Palette
    start: Floats
    kept: Mask
    volumes: Floats
    noise: float
    comm: MPI.Comm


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
        """Describe the present design. Collective."""

    def update(self, energy: Floats) -> None:
        """Move on to the next design. Collective."""

    def state(self) -> dict[str, npt.NDArray[Any]]:
        """Return all that a checkpoint needs, as arrays with a row for each cell."""

    def restore(self, state: Mapping[str, npt.NDArray[Any]]) -> None:
        """Go back to a `state`."""
