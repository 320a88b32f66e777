"""The forces, moments and body loads of one subcase."""

import math
from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.formats.deck_data import BodyLoad, DeckMasses, DeckStep, Values
from orthotop.formats.nastran import names
from orthotop.formats.nastran.cards import Bulk, BulkCard
from orthotop.formats.nastran.elements import Elements
from orthotop.formats.nastran.face_loads import FaceLoads
from orthotop.formats.nastran.grids import Grids


class SubcaseLoads:
    """Turns the load cards of each subcase into a step."""

    def __init__(
        self, bulk: Bulk, grids: Grids, elements: Elements, masses: Sequence[DeckMasses]
    ) -> None:
        self._bulk, self._grids, self._elements = bulk, grids, elements
        self._masses = masses

    def step(
        self, name: str, held: tuple[Values, ...], cards: Sequence[tuple[float, BulkCard]]
    ) -> DeckStep:
        forces = np.zeros((len(self._elements.split.points), 6))
        on_faces, body_loads = FaceLoads(self._grids, self._elements), []
        for factor, card in cards:
            if card.name in names.NODAL_LOADS:
                first = 3 * card.name.startswith("MOMENT")
                forces[self._grids.index(card, 1), first : first + 3] += factor * self._nodal(card)
            elif card.name in names.FACE_LOADS:
                on_faces.add(card, factor)
            elif card.name in names.BODY_LOADS:
                body_loads.append(self._body_load(card, factor))
                self._add_masses(forces, body_loads[-1], card)
            elif card.name != "SPCD":
                raise card.fault("this load isn't supported")
        forces[:, :3] += on_faces.uneven_forces()
        tables = tuple(Values(np.argwhere(own), own[own != 0]) for own in forces.T)
        return DeckStep(
            name, held, tables, on_faces.pressures(), on_faces.tractions(), tuple(body_loads)
        )

    def _nodal(self, card: BulkCard) -> Floats:
        grids = self._grids
        if card.name[-1] not in "12":
            card.end_at(7 + (card.text(7) == "ROT"))  # which only a nonlinear solution heeds
            return card.real(3, 0.0) * self._vector(card, 2, 4, grids.points[grids.index(card, 1)])
        count = 2 * int(card.name[-1])
        card.end_at(3 + count)
        points = grids.points[[grids.index(card, 3 + n) for n in range(count)]]
        first, *second = points[1::2] - points[::2]
        direction = np.cross(first, second[0]) if second else first
        if not direction.any():
            raise card.fault("its points give no direction")
        return np.asarray(card.real(2) * direction / np.linalg.norm(direction))

    def _vector(self, card: BulkCard, system: int, first: int, point: Floats) -> Floats:
        """Return the vector that starts at one field, in the system that another names."""
        axes = self._grids.system(card.whole(system, 0), card).axes_at(point[None])[0]
        return np.asarray(card.vector(first) @ axes)

    def _body_load(self, card: BulkCard, factor: float) -> BodyLoad:
        if card.name == "GRAV":
            card.end_at(7)
            if self._grids.system(card.whole(1, 0), card).shape != "R":
                raise card.fault("its coordinate system must be rectangular")
            direction = self._vector(card, 1, 3, np.zeros(3))
            return BodyLoad(acceleration=tuple((factor * card.real(2) * direction).tolist()))
        card.end_at(11)
        if card.real(8, 0.0) or card.whole(10, 0) or factor < 0:
            raise card.fault("RACC, IDRF and a negative factor aren't supported")
        center: Floats = np.zeros(3)
        if card.whole(1, 0):
            center = self._grids.points[self._grids.index(card, 1)]
        # The card gives revolutions, and a factor scales the force.
        spin = (
            2 * math.pi * card.real(3, 0.0) * math.sqrt(factor) * self._vector(card, 2, 4, center)
        )
        return BodyLoad(spin=tuple(spin.tolist()), center=tuple(center.tolist()))

    def _add_masses(self, forces: Floats, load: BodyLoad, source: BulkCard) -> None:
        """Add what a body load does to the point masses."""
        for card in self._bulk(*names.OTHER_MASSES):
            raise card.fault(f"of the masses that {source.name} acts on, only CONM2 is supported")
        for each in self._masses:
            np.add.at(forces, each.nodes, each.weight(load, self._grids.points[each.nodes]))
