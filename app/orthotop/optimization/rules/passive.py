"""The passive cells, which are kept solid or void, as the rules add to them before any design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.warning_log import note
from orthotop.case.part import RULE_NAMES
from orthotop.optimization.rules.cells import GatheredCells

MIN_SUPPORT_SHARE = 0.1
"""A support is lost if a rule would leave less than this share of its cells."""

NOTABLE = 0.002
"""A smaller share of the design space is the mesh's own unevenness, and gets no warning."""


@dataclass
class PassiveCells:
    """Arrays of the whole mesh, on rank 0.

    Attributes:
        start, kept: As those of a `DesignSpace`.
        regions: The cells that the case keeps, by a name for messages.
        loaded, supports: The cells at the loads, and those at each support.
        has_void: Whether the method can leave a cell empty.
        thickness: The least thickness of a member, in mm.
        warnings: The warnings so far.
    """

    mesh: GatheredCells
    start: Floats
    kept: Mask
    regions: Mapping[str, Mask]
    loaded: Mask
    supports: Sequence[Mask]
    has_void: bool
    thickness: float
    warnings: list[str] = field(default_factory=list)

    @property
    def solid(self) -> Mask:
        return np.asarray(self.kept & self.start.any(axis=1))

    @property
    def allowed(self) -> Mask:
        """The cells that may be solid: those that aren't kept as a void."""
        return ~self.kept | self.solid

    def keep_solid(self, cells: Mask) -> Mask:
        """Keep the free ones of some cells solid, and return those."""
        cells = cells & ~self.kept
        self.start[cells], self.kept[cells] = 1, True
        return cells

    def keep_void(self, cells: Mask) -> Mask:
        """Keep the free ones of some cells void, and return those."""
        cells = cells & ~self.kept & ~self.loaded
        self.start[cells], self.kept[cells] = 0, True
        return cells

    def indispensable(self, cells: Mask, joint: float = 0.0) -> Mask:
        """Return the pieces of some cells without which the part would fall apart or drift.

        A way past them counts only if it is wider than a cell, and than `joint` mm.
        """
        mesh, anchors = self.mesh, self.solid | self.loaded
        if not (cells := cells & self.allowed & ~anchors).any():
            return cells
        is_narrow = mesh.within(joint, cells) & ~mesh.within(joint / 2, anchors)
        pieces = mesh.pieces(self.allowed & ~((mesh.around(cells) | is_narrow) & ~anchors))
        is_anchored = np.isin(pieces, pieces[anchors]) & (pieces >= 0)
        is_lost = np.zeros_like(cells)
        for held in self.supports:
            usable = held & self.allowed
            if (usable & ~cells).sum() < MIN_SUPPORT_SHARE * usable.sum():
                is_lost |= held & cells
            elif not (held & is_anchored).any():
                is_anchored |= np.isin(pieces, pieces[held]) & (pieces >= 0)
                is_lost |= held & cells & ~(held & is_anchored).any()
        links = mesh.pieces(self.allowed & ~is_anchored)
        touches = np.zeros(links.max() + 2, dtype=int)
        for piece in np.unique(pieces[is_anchored]):
            touches[np.unique(links[mesh.around(pieces == piece)])] += 1
        touches[links[is_lost]] = 2
        return np.asarray(cells & (touches[links] > 1))

    def region_names(self, cells: Mask) -> str:
        """Return the names of the regions that have any of some cells, for a message."""
        *others, last = [n for n, own in self.regions.items() if (own & cells).any()] or [""]
        return f"{', '.join(others)} and {last}" if others else last

    def warn_broken(self, rule: str, cells: Mask, cause: str) -> None:
        """Warn that a rule is broken by the regions that have any of some cells."""
        cells = cells & np.any(list(self.regions.values()), axis=0)
        if cells.any():
            place = self.mesh.place(cells)
            self.warnings.append(
                f"{RULE_NAMES[rule].capitalize()} is broken by {self.region_names(cells)}, "
                f"near {place}: {cause}"
            )

    def warn_added(self, cells: Mask, rule: str, purpose: str) -> None:
        """Warn that a rule keeps some more cells solid."""
        if self.mesh.share(cells) > NOTABLE:
            names = self.region_names(self.mesh.around(cells)) or "the kept cells"
            self.warnings.append(
                note(
                    f"{RULE_NAMES[rule].capitalize()} keeps {self.amount(cells)}, solid {purpose} "
                    f"{names}, which would break it. That counts towards the budget."
                )
            )

    def warn_unusable(self, rule: str, fault: str, emptied: Mask, needed: Mask) -> None:
        """Warn of the cells that can't keep a rule: those left empty, and those the part needs."""
        subject = f"The design space breaks {RULE_NAMES[rule]}:"
        if self.mesh.share(emptied) > NOTABLE:
            self.warnings.append(f"{subject} {self.amount(emptied)}, {fault}, and stays empty.")
        if needed.any():
            self.warnings.append(
                f"{subject} {self.amount(needed)}, {fault}. The part needs some of that to reach "
                "its loads and supports, so it will break the rule there."
            )

    def amount(self, cells: Mask) -> str:
        """Return how much some cells are and where, for a message."""
        share = 100 * self.mesh.share(cells)
        return f"{share:.{2 + (share > 99)}g}% of the design space, near {self.mesh.place(cells)}"
