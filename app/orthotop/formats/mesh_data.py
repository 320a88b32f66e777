"""What every reader returns."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import InputError
from orthotop.formats.deck_data import Deck
from orthotop.formats.kinds import KINDS, CellKind, dimension_of, members_of


class MeshError(InputError):
    """A fault in a mesh file. `where` names the file, and the line if there is one."""

    def __init__(self, message: str, where: object = "") -> None:
        super().__init__(message, str(where))
        self.message, self.where = message, str(where)

    def __str__(self) -> str:
        return f"{self.where}: {self.message}" if self.where else self.message


@dataclass(frozen=True)
class Group:
    """A named set of nodes, facets or cells.

    Attributes:
        names: What a case may call it: its name, its number, or both.
        dimension: 3 for cells, 2 for facets, and less for nodes.
        members: A row for each: the index of a node, or those of a facet's or a cell's corners.
            Each member is on one rank, which may be any.
    """

    names: tuple[str, ...]
    dimension: int
    members: GlobalIndices

    def emptied(self) -> Self:
        return replace(self, members=self.members[:0].copy())


@dataclass(frozen=True)
class MeshData:
    """One rank's share of a mesh. The shares, in the order of the ranks, make up the file.

    Attributes:
        points: In the file's unit, shape (points, 3). Some may be unused.
        cells: Indices into all ranks' points, shape (cells, kind.nodes).
        settings: Values for the case's `mesh` section that the reader chose.
        volume: Of the CAD part that was meshed, in mm³.
        unit_note: What the file says in passing of a unit other than mm.
    """

    kind: CellKind
    points: Floats
    cells: GlobalIndices
    groups: tuple[Group, ...] = ()
    deck: Deck | None = None
    warnings: tuple[str, ...] = ()
    settings: Mapping[str, float | str] = field(default_factory=dict)
    volume: float | None = None
    unit_note: str | None = None

    def emptied(self) -> Self:
        """Return the share of a rank that has none of the mesh."""
        return replace(
            self,
            points=self.points[:0].copy(),
            cells=self.cells[:0].copy(),
            groups=tuple(group.emptied() for group in self.groups),
            deck=self.deck and self.deck.emptied(),
        )


def volume_kind(counts: Mapping[str, int]) -> CellKind:
    """Return the one kind of volume cell among elements counted by name, or refuse them."""
    present = {name: count for name, count in counts.items() if count}
    volumes = [name for name in present if dimension_of(name) == 3]
    listed = ", ".join(f"{present[name]:,} {name}" for name in volumes or present)
    if not volumes:
        raise MeshError(
            f"there are no volume cells, only {listed}; orthotop needs a three-dimensional mesh "
            "of tetrahedra or hexahedra, not shells (in gmsh, mesh in 3D and put the volume in a "
            "physical group)"
            if present
            else "there are no elements in this file"
        )
    if len(volumes) > 1:
        raise MeshError(f"the volume cells are of mixed types ({listed}); mesh with one type")
    if volumes[0] not in KINDS:
        raise MeshError(
            f"cells of this type aren't supported ({listed}); mesh with linear or quadratic "
            "tetrahedra or hexahedra"
        )
    return KINDS[volumes[0]]


class Collector:
    """Gathers a file's elements and their groups into a `MeshData`."""

    def __init__(self) -> None:
        self._blocks: dict[str, list[GlobalIndices]] = defaultdict(list)
        self._groups: dict[tuple[tuple[str, ...], int, int], list[GlobalIndices]] = {}

    def add(self, name: str, elements: GlobalIndices) -> None:
        """Add elements of one type, as rows of node indices."""
        if len(elements):
            self._blocks[name].append(elements)

    def tag(self, names: Iterable[str], name: str, elements: GlobalIndices) -> None:
        """Put elements of one type into the group with these names."""
        members = members_of(name, elements)
        if len(members):
            key = tuple(dict.fromkeys(names)), dimension_of(name), members.shape[1]
            self._groups.setdefault(key, []).append(members)

    @property
    def kind(self) -> CellKind:
        return volume_kind({name: sum(map(len, rows)) for name, rows in self._blocks.items()})

    def mesh(self, points: Floats) -> MeshData:
        kind = self.kind
        cells = np.concatenate(self._blocks[kind.name]).astype(np.int64, copy=False)
        groups = tuple(
            Group(names, dimension, np.concatenate(members).astype(np.int64, copy=False))
            for (names, dimension, _), members in self._groups.items()
        )
        return MeshData(kind, np.asarray(points, dtype=float), cells, groups)


class Numbering:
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
