"""`MeshData`, which every reader returns: a volume mesh with the file's deck or CAD faces."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from orthotop.base.arrays import GlobalIndices
from orthotop.formats.deck_data import Deck
from orthotop.geometry.cad.face import CadFace
from orthotop.geometry.errors import MeshError
from orthotop.geometry.meshes.volume_mesh import VolumeMesh


@dataclass(frozen=True)
class MeshData(VolumeMesh):
    """One rank's share of a mesh file. The shares, in the order of the ranks, make up the file.

    The points are in the file's unit, and the cells index the points of all ranks.

    Attributes:
        volume: Of the CAD part that was meshed, in mm³.
        faces: Of that part, by the numbers of their groups.
        unit_note: What the file says in passing of a unit other than mm.
        split_note: Says what was split into tetrahedra, if anything was.
    """

    deck: Deck | None = None
    volume: float | None = None
    faces: Mapping[int, CadFace] = field(default_factory=dict)
    unit_note: str | None = None
    split_note: str | None = None

    def emptied(self) -> Self:
        """Return the share of a rank that has none of the mesh."""
        return replace(
            self,
            points=self.points[:0].copy(),
            cells=self.cells[:0].copy(),
            groups=tuple(group.emptied() for group in self.groups),
            deck=self.deck and self.deck.emptied(),
            stairs=self.stairs and self.stairs.emptied(),
        )


class NumberLookup:
    """Turns the numbers that a file gives its nodes or elements into their indices."""

    def __init__(self, numbers: GlobalIndices, noun: str) -> None:
        self._order, self._noun = np.argsort(numbers, kind="stable"), noun
        self.sorted = numbers[self._order]
        if len(twice := self.sorted[1:][np.diff(self.sorted) == 0]):
            raise MeshError(f"{self._name(twice[0])} is defined twice; renumber the mesh")

    def indices(self, numbers: GlobalIndices) -> GlobalIndices:
        places = np.searchsorted(self.sorted, numbers)
        known = places < len(self.sorted)
        known[known] = self.sorted[places[known]] == numbers[known]
        if not known.all():
            raise MeshError(
                f"{self._name(numbers[~known][0])} is used but never defined; "
                "is the file truncated?"
            )
        return self._order[places]

    def _name(self, number: int) -> str:
        return f"{self._noun} {number % SCOPE_SIZE}"


SCOPE_SIZE = 2**40
"""Numbers are below this. A deck's instances keep theirs apart by adding multiples of it."""
