"""The materials of a deck, and the sections that give them to its elements."""

from dataclasses import replace

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.formats.abaqus import keywords
from orthotop.formats.abaqus.assembly import Cards, each
from orthotop.formats.abaqus.cards import Card, reals, squeezed
from orthotop.formats.abaqus.model import AbaqusModel
from orthotop.formats.abaqus.orientations import Orientations
from orthotop.formats.deck_data import DeckMaterial, DeckSection
from orthotop.geometry.errors import MeshError

_COUNTS = {
    **{"ISO": 2, "ISOTROPIC": 2, "ENGINEERINGCONSTANTS": 9, "ORTHO": 9, "ORTHOTROPIC": 9},
    **{"ANISO": 21, "ANISOTROPIC": 21},
}
_ORTHOTROPIC_PLACES = [0, 1, 2, 3, 4, 5, 9, 14, 20]


def read_sections(
    cards: Cards, model: AbaqusModel, orientations: Orientations
) -> tuple[DeckSection, ...]:
    """Return a section for each material in use. Of two cards for an element, the last counts."""
    definitions, split = _definitions(cards), model.split
    names: dict[str, int] = {}
    faults: dict[str, str] = {}
    material_of, axes = np.full(model.solid_count, -1), None
    corners = split.cells[:, : split.kind.corners]
    for scope, card in each(cards, "SOLIDSECTION"):
        with card.reading():
            elements = model.solids(card.required("ELSET"), scope)
            material_of[elements] = names.setdefault(card.word("MATERIAL"), len(names))
            if axes is None and "ORIENTATION" in card.parameters:
                axes, centres = np.tile(np.eye(3), (model.solid_count, 1, 1)), _centres(model)
            turn = card.parameters.get("ORIENTATION")
        if axes is not None:
            axes[elements] = np.eye(3)
            try:
                with card.reading():
                    if turn:
                        axes[elements] = orientations.at(turn, scope, centres[elements], elements)
            except MeshError as error:
                faults.setdefault(card.word("MATERIAL"), str(error))
    if names and (bare := int(np.sum(material_of < 0))):
        model.warn(
            f"{bare:,} of the deck's solid elements have no *SOLID SECTION, and are taken to be "
            "of the material that is designed."
        )
    temperature, of_cells = _temperature(cards), material_of[split.parents]
    order = np.argsort(of_cells, kind="stable")
    starts = np.searchsorted(of_cells[order], np.arange(len(names) + 1))
    sections = []
    for name, cells in zip(names, np.split(order, starts)[1:], strict=False):
        if len(cells):
            material = _material(name, definitions.get(name, []), temperature)
            if name in faults:
                model.warn(f"{faults[name]}. Its cells have the axes x, y and z, or material.axes.")
                if len(material.constants) == 9:
                    material = replace(material, fault=faults[name])
            own_axes = None if axes is None else axes[split.parents[cells]]
            sections.append(DeckSection(material, corners[cells], own_axes))
    return tuple(sections)


def _centres(model: AbaqusModel) -> Floats:
    split = model.split
    sums = np.zeros((model.solid_count, 3))
    np.add.at(sums, split.parents, split.points[split.cells].mean(axis=1))
    return np.asarray(sums / np.bincount(split.parents)[:, None])


def _definitions(cards: Cards) -> dict[str, list[Card]]:
    found: dict[str, list[Card]] = {}
    own: list[Card] = []
    options = "ELASTIC", "DENSITY", *keywords.YIELDING, *keywords.INELASTIC
    for _, card in each(cards, "MATERIAL", *options):
        if card.keyword == "MATERIAL":
            with card.reading():
                own = found[squeezed(card.required("NAME"))] = []
        own.append(card)
    return found


def _temperature(cards: Cards) -> float | None:
    """Return the initial temperature, or None if it differs from node to node."""
    given = {
        ",".join(row[1:2]).strip()
        for _, card in each(cards, "INITIALCONDITIONS")
        if card.word("TYPE") == "TEMPERATURE"
        for row in card.rows()
    }
    values = set(reals(list(given))) or {0.0}
    return values.pop() if len(values) == 1 else None


def _material(name: str, cards: list[Card], temperature: float | None) -> DeckMaterial:
    """Return a material. A fault in it is only noted, since a case may replace it."""
    if not cards:
        return DeckMaterial(name, fault=f"the deck has no *MATERIAL '{name}'")
    material, faults = DeckMaterial(cards[0].parameters["NAME"]), []
    for card in cards[1:]:
        try:
            with card.reading():
                material = _with_option(material, card, temperature)
        except MeshError as error:
            faults.append(str(error))
    if not material.constants:
        faults.append(f"{cards[0].where}: the material {material.name} has no *ELASTIC")
    return replace(material, fault=faults[0]) if faults else material


def _with_option(material: DeckMaterial, card: Card, temperature: float | None) -> DeckMaterial:
    if card.keyword == "DENSITY":
        return replace(material, density=float(_at(temperature, card, 1)[0]) or None)
    if card.keyword in keywords.YIELDING:
        if not (rows := card.numbers()):
            raise MeshError(f"{card.title} gives no yield stress")
        return replace(material, yields=(rows[0][0], f"{card.where}: {card.title}"))
    if card.keyword != "ELASTIC":
        raise MeshError(f"{card.title} isn't supported, since only linear elasticity is solved")
    kind = card.choice("TYPE", *_COUNTS)
    constants = _at(temperature, card, _COUNTS[kind])
    if kind.startswith("ANISO"):
        if np.delete(constants, _ORTHOTROPIC_PLACES).any():
            raise MeshError(f"*ELASTIC of TYPE={kind} isn't supported, unless it is orthotropic")
        constants = constants[_ORTHOTROPIC_PLACES]
    if kind.startswith(("ORTHO", "ANISO")):
        constants = _engineering(constants)
    material = replace(material, constants=tuple(constants.tolist()))
    if not material.is_stable:
        raise MeshError("these constants are those of no stable, compressible material")
    return material


def _at(temperature: float | None, card: Card, count: int) -> Floats:
    """Return a table's `count` numbers at a temperature. A line holds up to eight."""
    lines, per_entry = card.numbers(), count // 8 + 1
    entries = []
    for start in range(0, len(lines), per_entry):
        *full, last = lines[start : start + per_entry]
        entry = [x for line in full for x in line + [0.0] * (8 - len(line))] + last
        if not count - (count == 2) <= len(entry) <= count + 1:
            raise MeshError(f"{card.title} takes {count} number(s), and perhaps a temperature")
        entries.append([*entry, 0.0, 0.0][: count + 1])
    if not entries:
        raise MeshError(f"{card.title} has no data")
    table = np.array(sorted(entries, key=lambda entry: entry[-1]))
    if temperature is None and np.ptp(table[:, :-1], axis=0).any():
        raise MeshError(f"{card.title} depends on a temperature that differs from node to node")
    return np.array([np.interp(temperature or 0, table[:, -1], column) for column in table.T[:-1]])


def _engineering(stiffness: Floats) -> Floats:
    """Return the engineering constants of *ELASTIC, TYPE=ORTHO, or zeros if it is unstable."""
    normal = stiffness[[[0, 1, 3], [1, 2, 4], [3, 4, 5]]]
    if np.linalg.eigvalsh(normal).min() <= 0:
        return np.zeros(9)
    flexibility = np.linalg.inv(normal)
    young = 1 / np.diag(flexibility)
    ratios = -flexibility[[0, 0, 1], [1, 2, 2]] * young[[0, 0, 1]]
    return np.concatenate([young, ratios, stiffness[6:]])
