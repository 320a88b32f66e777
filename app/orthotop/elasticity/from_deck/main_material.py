"""What a case takes from the material that has the largest volume in its deck."""

from collections.abc import Iterator
from typing import Any

from orthotop.base.errors import EntryError, Warn
from orthotop.case.files import with_material
from orthotop.case.methods import METHODS
from orthotop.case.poisson import DEFAULT_MARGIN
from orthotop.case.schema import Case, loads_of
from orthotop.domain.domain import Domain
from orthotop.elasticity.applied import DECK
from orthotop.elasticity.from_deck.materials import DeckMaterials, is_isotropic
from orthotop.formats.deck_data import DENSEST
from orthotop.material.repair import chi

STIFFEST = 1.5e6
"""No solid has a higher Young modulus, in MPa."""

SOFTEST = 1e-3
"""The least modulus of a budgeted method that needs a range, as a share of the deck's."""


def with_deck_material(case: Case, domain: Domain, warn: Warn) -> Case:
    """Return the case with what its material lacks taken from its deck."""
    materials = DeckMaterials.of(domain)
    return with_material(case, _entries(materials, case, warn) if materials else {})


def _entries(deck: DeckMaterials, case: Case, warn: Warn) -> dict[str, Any]:
    """Return the main material as a case file would give it."""
    material = deck.materials[deck.main]
    for text in _notes(deck, case):
        warn(text)
    entries: dict[str, Any] = {}
    if material.density:
        entries["density"] = f"{material.density * deck.units.density!r} t/mm3"
    if case.material.is_complete:
        return entries
    if material.fault:
        remedy = "To do without the deck's material, give the case material.E and material.nu"
        raise EntryError(f"{material.fault}. {remedy}", *DECK)
    if material.yields and not case.material.given("E"):
        entries["strength"] = material.yields[0] * deck.units.stress
    young, nu, shear = deck.constants_of(material)
    kind, is_analysis = METHODS[case.optimizer.method], not case.optimizer.max_iterations
    if is_isotropic(material):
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


def _notes(deck: DeckMaterials, case: Case) -> Iterator[str]:
    main, given = deck.materials[deck.main], case.material
    if others := [each.name for each in deck.materials if each is not main]:
        names = ", ".join(others[:5]) + (f" and {len(others) - 5:,} more" if others[5:] else "")
        role = "is replaced by the case's" if given.given("E") else "is the one designed"
        yield (
            f"Of the deck's materials, {main.name} has the largest volume, and {role}. The "
            f"cells of {names} are kept, with their own."
        )
    density = (main.density or 0) * deck.units.density
    if density > DENSEST and given.density is None and _needs_density(case, deck.has_weight):
        yield (
            f"The deck's {main.name} has a density of {1e9 * density:.4g} g/cm³, more than any "
            "solid. Declare the deck's units with their mass and time, or set mesh.unit."
        )
    if not main.constants:
        return
    young = main.constants[0] * deck.units.stress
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
    if (
        is_other
        and main.density
        and given.density is None
        and _needs_density(case, deck.has_weight)
    ):
        yield (
            f"The case gives another E than the deck's {main.name} has, but no density, so any "
            f"mass or weight is that of {main.name}. Give material.density."
        )


def _needs_density(case: Case, has_weight: bool) -> bool:
    """Return whether the density may enter a result."""
    is_loaded = has_weight or any(load.is_body_force for _, load in loads_of(case))
    return is_loaded or METHODS[case.optimizer.method].budgeted
