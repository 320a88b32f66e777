"""Which cells a part must have, and which it has room for, as the rules narrow that down."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.optimization.rules.cells import WholeMesh

LEAST_HOLD = 0.1
"""A support of which a rule would leave less than this share is lost."""


@dataclass
class Room:
    """Arrays of the whole mesh, on rank 0.

    Attributes:
        start, kept: As those of a `DesignSpace`.
        regions: The cells that the case keeps, by a name for messages.
        loaded, supports: The cells at the loads, and those at each support.
        has_void: Whether the method can leave a cell empty.
        thickness: The least of a member, in mm.
        notes: The warnings so far.
    """

    mesh: WholeMesh
    start: Floats
    kept: Mask
    regions: Mapping[str, Mask]
    loaded: Mask
    supports: Sequence[Mask]
    has_void: bool
    thickness: float
    notes: list[str] = field(default_factory=list)

    @property
    def solid(self) -> Mask:
        return np.asarray(self.kept & self.start.any(axis=1))

    @property
    def open(self) -> Mask:
        """The cells that aren't kept as a void."""
        return ~self.kept | self.solid

    def fill(self, cells: Mask) -> Mask:
        """Keep the free ones of some cells solid, and return those."""
        cells = cells & ~self.kept
        self.start[cells], self.kept[cells] = 1, True
        return cells

    def bar(self, cells: Mask) -> Mask:
        """Keep the free ones of some cells void, and return those."""
        cells = cells & ~self.kept & ~self.loaded
        self.start[cells], self.kept[cells] = 0, True
        return cells

    def needed(self, cells: Mask, joint: float = 0.0) -> Mask:
        """Return the pieces of some cells without which the part would fall apart or drift.

        A way past them counts only if it is wider than a cell, and than `joint` mm.
        """
        mesh, anchors = self.mesh, self.solid | self.loaded
        if not (cells := cells & self.open & ~anchors).any():
            return cells
        is_narrow = mesh.within(joint, cells) & ~mesh.within(joint / 2, anchors)
        pieces = mesh.pieces(self.open & ~((mesh.around(cells) | is_narrow) & ~anchors))
        is_vital = np.isin(pieces, pieces[anchors]) & (pieces >= 0)
        is_lost = np.zeros_like(cells)
        for held in self.supports:
            if (held & self.open & ~cells).sum() < LEAST_HOLD * (held & self.open).sum():
                is_lost |= held & cells
            elif not (held & is_vital).any():
                is_vital |= np.isin(pieces, pieces[held]) & (pieces >= 0)
                is_lost |= held & cells & ~(held & is_vital).any()
        links = mesh.pieces(self.open & ~is_vital)
        touches = np.zeros(links.max() + 2, dtype=int)
        for piece in np.unique(pieces[is_vital]):
            touches[np.unique(links[mesh.around(pieces == piece)])] += 1
        touches[links[is_lost]] = 2
        return np.asarray(cells & (touches[links] > 1))

    def named(self, cells: Mask) -> str:
        """Return the names of the regions that have any of some cells, for a message."""
        *others, last = [n for n, own in self.regions.items() if (own & cells).any()] or [""]
        return f"{', '.join(others)} and {last}" if others else last

    def blame(self, rule: str, cells: Mask, cause: str) -> None:
        """Note that a rule is broken by the regions that have any of some cells."""
        cells = cells & np.any(list(self.regions.values()), axis=0)
        if cells.any():
            place = self.mesh.place(cells)
            self.notes.append(
                f"part.{rule} is broken by {self.named(cells)}, near {place}: {cause}"
            )

    def amount(self, cells: Mask) -> str:
        """Return how much some cells are and where, for a message."""
        share = 100 * self.mesh.share(cells)
        return f"{share:.{2 + (share > 99)}g}% of the design space, near {self.mesh.place(cells)}"
