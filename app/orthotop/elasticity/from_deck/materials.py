"""A deck's materials. That of the largest volume is designed, and the others are kept."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import EntryError, Warn
from orthotop.base.parallel import total
from orthotop.base.routing import fetch, look_up
from orthotop.case.methods import METHODS
from orthotop.case.schema import Case
from orthotop.domain.axes import material_axes
from orthotop.domain.domain import Domain
from orthotop.elasticity.applied import DECK
from orthotop.elasticity.from_deck.lookup import deck_of
from orthotop.elasticity.sections import Section
from orthotop.formats.deck_data import DeckMaterial, Units
from orthotop.material.cells import Materials


@dataclass(frozen=True)
class DeckMaterials:
    """Which material each of this rank's cells has.

    Attributes:
        of_cells: An index into `materials`.
        main: The index of the material with the largest volume.
        axes: Those of each cell, shape (cells, 3, 3), if the deck gives any.
        has_weight: Whether the deck has body loads.
    """

    materials: list[DeckMaterial]
    units: Units
    of_cells: GlobalIndices
    main: int
    axes: Floats | None
    has_weight: bool

    @classmethod
    def of(cls, domain: Domain) -> Self | None:
        """Return those of the mesh file, if it has any."""
        if domain.origin.deck is None or not domain.origin.deck.sections:
            return None
        (deck, units), comm = deck_of(domain), domain.comm
        sections = deck.sections
        has_weight = any(step.body_loads for step in deck.steps)
        index_of = {each: n for n, each in enumerate(dict.fromkeys(s.material for s in sections))}
        materials = list(index_of)
        is_turned = any(section.axes is not None for section in sections)
        if len(materials) == 1 and not is_turned:
            return cls(
                materials, units, np.zeros(domain.cells.owned, np.int64), 0, None, has_weight
            )
        rows = np.concatenate([section.cells for section in sections])
        numbers = sum(comm.allgather(len(rows))[: comm.rank]) + np.arange(len(rows), dtype=float)
        sums, has, _ = look_up(domain.vertex_numbers[domain.cells.corners], rows, numbers, comm)
        places, counts = sums[has].astype(np.int64), [len(each.cells) for each in sections]
        found = fetch(
            np.repeat([index_of[each.material] for each in sections], counts), places, comm
        )
        volumes = total(
            np.bincount(found, np.abs(domain.signed_volumes[has]), len(materials)), comm
        )
        main = int(np.argmax(volumes >= (1 - 1e-9) * volumes.max()))
        of_cells, axes = np.full(len(has), main), None
        of_cells[has] = found
        if is_turned:
            axes = np.tile(np.eye(3), (len(has), 1, 1))
            own = [
                np.broadcast_to(np.eye(3) if each.axes is None else each.axes, (count, 3, 3))
                for each, count in zip(sections, counts, strict=True)
            ]
            axes[has] = fetch(np.concatenate(own), places, comm)
        return cls(materials, units, of_cells, main, axes, has_weight)

    def others(self) -> list[Section]:
        """Return the cells that keep a material of their own."""
        if len(self.materials) == 1:
            return []
        others = [each for index, each in enumerate(self.materials) if index != self.main]
        if fault := next((each.fault for each in others if each.fault), None):
            remedy = "Its cells are kept as they are, so give it a plain *ELASTIC or MAT1"
            raise EntryError(f"{fault}. {remedy}", *DECK)
        cells = self.of_cells != self.main
        rows = self.of_cells[cells] - (self.of_cells[cells] > self.main)
        young, nu, shear = np.array([self.constants_of(each) for each in others])[rows].transpose(
            1, 0, 2
        )
        constants = Materials(
            np.hstack([young, shear]), -nu / young[:, [0, 0, 1]], np.ones(len(rows))
        )
        densities = np.array([each.density or np.nan for each in others]) * self.units.density
        return [Section(cells, constants, densities[rows])]

    def constants_of(self, material: DeckMaterial) -> list[list[float]]:
        """Return the three E, nu and G, in MPa."""
        scales = np.array([[self.units.stress], [1], [self.units.stress]])
        rows: list[list[float]] = (material.engineering_constants.reshape(3, 3) * scales).tolist()
        return rows


def cell_axes(domain: Domain, case: Case, warn: Warn) -> Floats | None:
    """Return the material axes of each cell, unless x, y and z serve for all.

    The case's axes replace those of the deck's main material.
    """
    own = material_axes(domain, case.material.axes, warn) if case.material.axes else None
    if (deck := DeckMaterials.of(domain)) is None:
        return own
    is_directed = np.array([not is_isotropic(each) for each in deck.materials])
    is_directed[deck.main] = own is None and not METHODS[case.optimizer.method].isotropic
    if not is_directed.any() or (own is None and deck.axes is None):
        return own
    given, rest = (np.eye(3) if axes is None else axes for axes in (deck.axes, own))
    return np.where(is_directed[deck.of_cells, None, None], given, rest)


def deck_sections(domain: Domain) -> list[Section]:
    """Return the cells of the deck's other materials."""
    materials = DeckMaterials.of(domain)
    return materials.others() if materials else []


def is_isotropic(material: DeckMaterial) -> bool:
    if len(material.constants) != 9:
        return True
    constants = material.engineering_constants
    young, nu = constants[[0, 3]]
    return np.allclose(constants, np.repeat([young, nu, young / (2 + 2 * nu)], 3), 1e-6, 0)
