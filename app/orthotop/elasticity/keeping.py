"""The cells that a case keeps, and what they are made of. Everything is collective."""

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.errors import EntryError, Warn
from orthotop.case.conditions import OtherMaterial
from orthotop.case.schema import Case
from orthotop.domain.domain import Domain
from orthotop.domain.layers import cells_near
from orthotop.domain.selection import select
from orthotop.elasticity.from_deck.materials import deck_sections
from orthotop.elasticity.sections import Section
from orthotop.material.cells import Materials
from orthotop.material.poisson import PoissonRule


def kept_cells(domain: Domain, case: Case, index: int, warn: Warn) -> Mask:
    """Return which of this rank's cells one entry of `keep` selects."""
    keep = case.keep[index]
    owned = select(domain, keep, ("keep", index), warn).owned
    if keep.thickness is not None:
        return cells_near(domain, owned, keep.thickness)
    return np.isin(domain.cells.indices, owned)


def sections_of(domain: Domain, case: Case, warn: Warn) -> list[Section]:
    """Return the other materials of the deck and of `keep`. No cell is in two.

    Of two kept regions the later one counts, but merely keeping a deck's section leaves it be.
    """
    of_deck, own = deck_sections(domain), list[Section]()
    if not of_deck and not any(keep.material for keep in case.keep):
        return []
    for index, keep in enumerate(case.keep):
        cells = kept_cells(domain, case, index, warn)
        own = [each.without(cells) for each in own]
        if keep.material or keep.moduli != "max":
            of_deck = [each.without(cells) for each in of_deck]
        if other := keep.material:
            entry = "keep", index, "material", "density"
            own.append(Section(cells, _isotropic(other), other.density, entry))
    return of_deck + own


def solid_densities(domain: Domain, case: Case, need: str, warn: Warn) -> Floats:
    """Return the density of each cell's solid in t/mm³.

    Args:
        need: What asks for them, for the refusal if one is missing.
    """
    densities = np.full(domain.cells.owned, case.material.density or np.nan)
    for section in sections_of(domain, case, warn):
        densities[section.cells] = np.nan if section.density is None else section.density
        if domain.comm.allreduce(int(np.isnan(densities[section.cells]).sum())):
            if section.entry[0] == "keep":
                raise EntryError(f"missing; {need} needs it, such as 7.85 g/cm3", *section.entry)
            raise EntryError(
                f"{need} needs the density of each of the deck's materials; add the missing one "
                "there, or give its cells a material under 'keep'",
                *section.entry,
            )
    if domain.comm.allreduce(int(np.isnan(densities).sum())):
        raise EntryError(f"missing; {need} needs it, such as 7.85 g/cm3", "material", "density")
    return densities


def _isotropic(material: OtherMaterial) -> Materials:
    moduli = np.repeat([material.E, material.E / (2 * (1 + material.nu))], 3)
    return Materials.under(PoissonRule("fixed", (material.nu,) * 3), moduli[None])
