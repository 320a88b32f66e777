"""The material of each solid."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from orthotop.base.errors import Warn
from orthotop.formats.deck_data import DeckMaterial, DeckSection
from orthotop.formats.nastran import names
from orthotop.formats.nastran.cards import Bulk, BulkCard
from orthotop.formats.nastran.elements import Elements
from orthotop.formats.nastran.grids import Grids
from orthotop.geometry.errors import MeshError


def read_sections(
    bulk: Bulk, grids: Grids, elements: Elements, mass_factor: float, warn: Warn
) -> tuple[DeckSection, ...]:
    """Return a section for each property, or none if the file is only a mesh."""
    properties = bulk.by_number(*names.SOLID_PROPERTIES)
    cards = bulk.by_number(*names.MATERIALS)
    by_property = defaultdict(list)
    for index, card in enumerate(elements.cards):
        by_property[card.whole(1, card.whole(0) if card.whole(0) in properties else 0)].append(
            index
        )
    used = {number: properties.get(number) for number in by_property}
    if not any(own and (own.name != "PSOLID" or own.whole(1, 0) in cards) for own in used.values()):
        return ()
    sections, split = [], elements.split
    for number, own in used.items():
        cells = split.cells[split.cells_of(np.array(by_property[number])), : split.kind.corners]
        if own and own.name == "PSOLID" and own.text(6) not in ("", "SMECH"):
            raise own.fault(f"elements of the kind {own.text(6)} aren't supported; remove them")
        name = f"material {own.text(1)}" if own else f"property {number}"
        try:
            if own is None:
                raise elements.cards[by_property[number][0]].fault("its PSOLID is never defined")
            material, axes = _material(own, cards, name, warn), None
            if len(material.constants) > 2 and (system := own.whole(2, 0)):
                if system < 0:
                    raise own.fault("axes that follow the element aren't supported; give a CORDM")
                axes = grids.system(system, own).axes_at(elements.centres(cells))
        except MeshError as error:
            material, axes = DeckMaterial(name, fault=str(error)), None
        if material.density:
            material = replace(material, density=material.density * mass_factor)
        sections.append(DeckSection(material, cells, axes))
    return tuple(sections)


def _material(own: BulkCard, cards: dict[int, BulkCard], name: str, warn: Warn) -> DeckMaterial:
    if own.name != "PSOLID":
        raise own.fault("only PSOLID is supported")
    if (card := cards.get(own.whole(1))) is None:
        raise own.fault(f"its {name} is never defined")
    if card.name == "MAT1":
        return DeckMaterial(name, _isotropic(card, warn), card.real(4, 0.0) or None)
    if card.name == "MAT9":
        return DeckMaterial(name, _from_stiffness(card), card.real(22, 0.0) or None)
    if card.name == "MAT11":
        return DeckMaterial(name, tuple(map(card.real, range(1, 10))), card.real(10, 0.0) or None)
    raise card.fault("only MAT1, MAT9 and MAT11 are supported")


def _isotropic(card: BulkCard, warn: Warn) -> tuple[float, float]:
    """Return E and nu. Any two of E, G and nu give the third, and E alone means that nu is 0."""
    young, shear, nu = (card.real(at, 0.0) for at in (1, 2, 3))
    if not young and card.text(3):
        young = 2 * shear * (1 + nu)
    elif shear and not card.text(3):
        nu = young / (2 * shear) - 1
    if young <= 0 or not -1 < nu < 0.5:
        raise card.fault(f"E = {young:g} and nu = {nu:g} are not those of a stable solid")
    if shear and abs(2 * shear * (1 + nu) / young - 1) > 0.01:
        warn(
            f"the G of MAT1 {card.text(0)} doesn't fit its E and NU, which alone count for solids."
        )
    return young, nu


def _from_stiffness(card: BulkCard) -> tuple[float, ...]:
    """Return the engineering constants of a MAT9, whose shears are xy, yz and zx."""
    matrix = np.zeros((6, 6))
    matrix[np.triu_indices(6)] = [card.real(at, 0.0) for at in range(1, 22)]
    if np.abs(np.triu(matrix, 1)[:, 3:]).max() > 1e-6 * np.abs(matrix).max():
        raise card.fault(
            "it isn't orthotropic along its axes, and only such materials are supported"
        )
    matrix += np.triu(matrix, 1).T
    if np.linalg.eigvalsh(matrix).min() <= 0:
        raise card.fault("its constants are not those of a stable solid")
    compliance = np.linalg.inv(matrix)
    ratios = [-compliance[i, j] / compliance[i, i] for i, j in ((0, 1), (0, 2), (1, 2))]
    moduli = 1 / np.diag(compliance)
    return tuple(map(float, (*moduli[:3], *ratios, *moduli[[3, 5, 4]])))
