"""What the loop asks of an update."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy.typing as npt

from orthotop.base.arrays import Floats
from orthotop.case.schema import Optimizer
from orthotop.material.cells import Materials
from orthotop.optimization.responses.base import SolvedDesign
from orthotop.optimization.space import DesignSpace

Arrays = Mapping[str, npt.NDArray[Any]]


@dataclass(frozen=True)
class Assessment:
    """What the history and the fields record of a solved design, beside its compliance.

    Attributes:
        h: The paper's H-variables, or else minus the sensitivities, per MPa; shape (cells, 6).
        spread: Their standard deviations over the mesh, shape (6,).
        frozen_share: The share of all entries that is frozen, by volume.
        readings: Under limits: the round, the mass and each limit, by their columns in the history.
    """

    h: Floats
    spread: Floats
    frozen_share: float
    readings: Mapping[str, float] = field(default_factory=dict)


class Update(ABC):
    """A design and the way to improve it. `history` holds the compliance of every solve so far.

    Attributes:
        design: The material model's variables, as they are solved; shape (cells, variables).
    """

    design: Floats

    def __init__(self, space: DesignSpace, settings: Optimizer) -> None:
        self._space, self._settings = space, settings

    @property
    def smooth(self) -> Floats:
        """The field that `design` is a projection of, or else `design` itself."""
        return self.design

    def materials(self) -> Materials:
        """Return what the cells of `design` are made of, as they are solved."""
        return self._space.materials(self.design)

    def status(self, history: Sequence[float]) -> str | None:
        """Return why the run ends with the present design, or None if it goes on."""
        return stopping_status(history, self._settings)

    @abstractmethod
    def assess(self, solved: SolvedDesign) -> Assessment:
        """Describe the present design, just after its solve. Collective."""

    @abstractmethod
    def advance(self, energy: Floats, history: Sequence[float]) -> None:
        """Move on from a design that was assessed, or restored. Collective.

        Args:
            energy: Its six energy terms, which a checkpoint holds beside the `state`.
        """

    @abstractmethod
    def state(self) -> Arrays:
        """Return all that a checkpoint needs, as arrays with a row for each cell."""

    @abstractmethod
    def restore(self, state: Arrays) -> None:
        """Go back to a `state`, which was taken after `assess`. Collective."""

    def notes(self) -> dict[str, Any]:
        """Return what a checkpoint needs beside the `state`, as JSON."""
        return {}

    def resume(self, state: Arrays, notes: Mapping[str, Any]) -> None:
        """Go back to a `state` and its `notes`. Collective."""
        self.restore(state)


def stopping_status(history: Sequence[float], settings: Optimizer) -> str | None:
    """Return 'converged' after `patience` small changes in a row, or else 'max_iterations'."""
    changes = [abs(new - old) / old for old, new in itertools.pairwise(history)]
    recent = changes[-settings.patience :]
    if len(recent) == settings.patience and max(recent) <= settings.tolerance:
        return "converged"
    return "max_iterations" if len(changes) >= settings.max_iterations else None
