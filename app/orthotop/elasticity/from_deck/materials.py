"""A deck's materials. That of the largest volume is designed, and the others are kept."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import EntryError, Warn
from orthotop.base.parallel import total
from orthotop.base.routing import fetch, look_up
from orthotop.case.files import with_material
from orthotop.case.methods import METHODS
from orthotop.case.poisson import DEFAULT_MARGIN
from orthotop.case.schema import Case, loads_of
from orthotop.domain.axes import material_axes
from orthotop.domain.domain import Domain
from orthotop.elasticity.applied import DECK
from orthotop.elasticity.from_deck.lookup import deck_of
from orthotop.elasticity.sections import Section
from orthotop.formats.deck_data import DeckMaterial, Units
from orthotop.material.cells import Materials
from orthotop.material.repair import chi

STIFFEST = 1.5e6
"""No solid has a higher Young modulus, in MPa."""

SOFTEST = 1e-3
"""The least modulus of a budgeted method that needs a range, as a share of the deck's."""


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

    def entries(self, case: Case, warn: Warn) -> dict[str, Any]:
        """Return the main material as a case file would give it."""
        material = self.materials[self.main]
        for text in self._notes(case):
            warn(text)
        entries: dict[str, Any] = {}
        if material.density:
            entries["density"] = f"{material.density * self.units.density!r} t/mm3"
        if case.material.is_complete:
            return entries
        if material.fault:
            remedy = "To do without the deck's material, give the case material.E and material.nu"
            raise EntryError(f"{material.fault}. {remedy}", *DECK)
        if material.yields and not case.material.given("E"):
            entries["strength"] = material.yields[0] * self.units.stress
        young, nu, shear = self._constants(material)
        kind, is_analysis = METHODS[case.optimizer.method], not case.optimizer.max_iterations
        if _is_isotropic(material):
            solid = young[0]
            is_range = kind.budgeted and not kind.penalized
            moduli = {"start": solid, "min": SOFTEST * solid, "max": solid} if is_range else solid
            return entries | {"E": moduli, "nu": nu[0]}
        if not is_analysis or kind.budgeted or kind.isotropic or case.material.given("E"):
            raise EntryError(
                f"the deck's material {material.name} is orthotropic, which serves only an "
                "analysis with the default method and optimizer.max_iterations: 0; give the case "
                "material.E and material.nu",
                "material",
            )
        margin = min(DEFAULT_MARGIN, float(chi(young, nu)) / 2, float(chi([1, 1, 1], nu)) / 2)
        return entries | {
            "E": {"start": young, "min": min(young), "max": max(young)},
            "G": dict.fromkeys(("start", "min", "max"), shear),
            "poisson": {"rule": "fixed", "nu": nu, "margin": margin},
        }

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
        young, nu, shear = np.array([self._constants(each) for each in others])[rows].transpose(
            1, 0, 2
        )
        constants = Materials(
            np.hstack([young, shear]), -nu / young[:, [0, 0, 1]], np.ones(len(rows))
        )
        densities = np.array([each.density or np.nan for each in others]) * self.units.density
        return [Section(cells, constants, densities[rows])]

    def _constants(self, material: DeckMaterial) -> list[list[float]]:
        """Return the three E, nu and G, in MPa."""
        scales = np.array([[self.units.stress], [1], [self.units.stress]])
        rows: list[list[float]] = (material.engineering_constants.reshape(3, 3) * scales).tolist()
        return rows

    def _notes(self, case: Case) -> Iterator[str]:
        main, given = self.materials[self.main], case.material
        if others := [each.name for each in self.materials if each is not main]:
            names = ", ".join(others[:5]) + (f" and {len(others) - 5:,} more" if others[5:] else "")
            role = "is replaced by the case's" if given.given("E") else "is the one designed"
            yield (
                f"Of the deck's materials, {main.name} has the largest volume, and {role}. The "
                f"cells of {names} are kept, with their own."
            )
        if not main.constants:
            return
        young = main.constants[0] * self.units.stress
        if young > STIFFEST:
            yield (
                f"The deck's {main.name} has E = {young:.4g} MPa, more than any solid. If the "
                "deck is in metres or inches, set mesh.unit to m or in."
            )
        if not given.given("E"):
            return
        if main.yields:
            yield f"{main.yields[1]} is left out, since the case's material is elastic."
        is_other = not 0.9 * min(given.E.min) <= young <= 1.1 * max(given.E.max)
        if is_other and main.density and given.density is None and _weighs(case, self.has_weight):
            yield (
                f"The case gives another E than the deck's {main.name} has, but no density, so any "
                f"mass or weight is that of {main.name}. Give material.density."
            )


def with_deck_material(case: Case, domain: Domain, warn: Warn) -> Case:
    """Return the case with what its material lacks taken from its deck."""
    materials = DeckMaterials.of(domain)
    return with_material(case, materials.entries(case, warn) if materials else {})


def cell_axes(domain: Domain, case: Case, warn: Warn) -> Floats | None:
    """Return the material axes of each cell, unless x, y and z serve for all.

    The case's axes replace those of the deck's main material.
    """
    own = material_axes(domain, case.material.axes, warn) if case.material.axes else None
    if (deck := DeckMaterials.of(domain)) is None:
        return own
    is_directed = np.array([not _is_isotropic(each) for each in deck.materials])
    is_directed[deck.main] = own is None and not METHODS[case.optimizer.method].isotropic
    if not is_directed.any() or (own is None and deck.axes is None):
        return own
    given, rest = (np.eye(3) if axes is None else axes for axes in (deck.axes, own))
    return np.where(is_directed[deck.of_cells, None, None], given, rest)


def deck_sections(domain: Domain) -> list[Section]:
    """Return the cells of the deck's other materials."""
    materials = DeckMaterials.of(domain)
    return materials.others() if materials else []


def _weighs(case: Case, has_weight: bool) -> bool:
    """Return whether the density may enter a result."""
    is_loaded = has_weight or any(load.is_body_force for _, load in loads_of(case))
    return is_loaded or METHODS[case.optimizer.method].budgeted


def _is_isotropic(material: DeckMaterial) -> bool:
    if len(material.constants) != 9:
        return True
    constants = material.engineering_constants
    young, nu = constants[[0, 3]]
    return np.allclose(constants, np.repeat([young, nu, young / (2 + 2 * nu)], 3), 1e-6, 0)
