"""The solid elements, and the shells and bars that only mark groups."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.formats.collector import Collector
from orthotop.formats.nastran import names
from orthotop.formats.nastran.cards import Bulk, BulkCard
from orthotop.formats.nastran.grids import Grids
from orthotop.geometry.cell_kinds import SOLIDS, shape_of

# Nastran has the upright edges before the top ones.
_TO_VTK = {
    "hexahedron20": (*range(12), *range(16, 20), *range(12, 16)),
    "wedge15": (*range(9), *range(12, 15), *range(9, 12)),
}
THIN_SKIN = 2e-3
"""A shell on a solid is only there to read stress if it is no thicker than this × its width."""


class Elements:
    """The elements of a deck. A solid has the same index in `cards` as in `split`.

    Attributes:
        cards: Of the solids.
        corners: Of each solid.
        markers: The corners of each shell or bar, by its number.
    """

    def __init__(self, bulk: Bulk, grids: Grids) -> None:
        self._grids, self.collector = grids, Collector(grids.points)
        self.cards: list[BulkCard] = []
        self.corners: list[list[int]] = []
        self.markers: dict[int, list[int]] = {}
        self.warnings: list[str] = []
        by_type: dict[str, list[tuple[BulkCard, list[int]]]] = defaultdict(list)
        for card in bulk(*(name for name in bulk.names if name in names.SOLIDS)):
            name, nodes = self._solid(card)
            by_type[name].append((card, nodes))
        for name, solids in by_type.items():
            self.cards += [card for card, _ in solids]
            self.corners += [nodes[: SOLIDS[name].corners] for _, nodes in solids]
        for card in bulk(*names.MARKERS):
            name, count = names.MARKERS[card.name]
            self.markers[card.whole(0)] = [grids.index(card, 2 + n) for n in range(count)]
            by_type[name].append((card, self.markers[card.whole(0)]))
        for name, elements in by_type.items():
            rows = np.array([nodes for _, nodes in elements])
            properties = np.array([card.whole(1, 0) for card, _ in elements])
            self.collector.add(name, rows)
            for number in dict.fromkeys(properties.tolist()):
                self.collector.tag([str(number)], name, rows[properties == number])
        self.split = self.collector.split
        self._check_markers(bulk)

    @cached_property
    def by_number(self) -> dict[int, int]:
        """The index of each solid."""
        found: dict[int, int] = {}
        for index, card in enumerate(self.cards):
            if found.setdefault(card.whole(0), index) != index or card.whole(0) in self.markers:
                raise card.fault("another element has this number too")
        return found

    @cached_property
    def is_in_a_cell(self) -> Mask:
        """For each point."""
        return np.bincount(self.split.cells.ravel(), minlength=len(self.split.points)) > 0

    def centres(self, cells: GlobalIndices) -> Floats:
        return np.asarray(self.split.points[cells[:, : self.split.kind.corners]].mean(axis=1))

    def _solid(self, card: BulkCard) -> tuple[str, list[int]]:
        """Return the type and the nodes. Any node on an edge may be missing."""
        solid = SOLIDS[names.SOLIDS[card.name]]
        card.end_at(2 + solid.nodes)
        nodes = [self._grids.index(card, 2 + n) for n in range(solid.corners)]
        if not any(text.strip("0") for text in card.fields[2 + solid.corners :]):
            return shape_of(solid.name), nodes
        for at in range(2 + solid.corners, 2 + solid.nodes):
            nodes.append(self._grids.index(card, at) if card.whole(at, 0) else -1)
        return solid.name, [nodes[n] for n in _TO_VTK.get(solid.name, range(solid.nodes))]

    def _check_markers(self, bulk: Bulk) -> None:
        """Refuse those that have a property with a material, unless they are a thin skin."""
        properties = bulk.by_number(*names.SHELL_AND_BEAM_PROPERTIES)
        materials = bulk.by_number(*names.MATERIALS)
        for card in bulk(*names.MARKERS):
            if (own := properties.get(card.whole(1, card.whole(0)))) is None:
                continue
            fields = (1, 3) if own.name == "PSHELL" else (1,)
            is_stiff = own.name.startswith("PCOMP") or any(
                own.whole(n, 0) in materials for n in fields
            )
            if is_stiff and not self._is_skin(card, own):
                raise card.fault(
                    f"with its {own.name} it adds stiffness, and only solids are supported; model "
                    f"it with solids, or remove the {own.name} if it only marks a group"
                )
            text = f"elements with a {own.name} only mark groups, and add no stiffness."
            if text not in self.warnings:
                self.warnings.append(text)

    def _is_skin(self, card: BulkCard, own: BulkCard) -> bool:
        nodes = self.markers[card.whole(0)]
        width = np.linalg.norm(np.ptp(self._grids.points[nodes], axis=0))
        is_thin = own.name == "PSHELL" and own.real(2, np.inf) <= THIN_SKIN * width
        return bool(is_thin and self.is_in_a_cell[nodes].all())
