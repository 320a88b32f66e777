"""Cells of another material than the one that is designed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.errors import Entry
from orthotop.material.cells import Materials


@dataclass(frozen=True)
class Section:
    """Some of this rank's cells, which are kept solid.

    Attributes:
        material: One row, or a row for each of the cells.
        density: Likewise, in t/mm³. None or NaN where it isn't known.
        entry: Where the density would be given.
    """

    cells: Mask
    material: Materials
    density: Floats | float | None
    entry: Entry = ("mesh", "file")

    def without(self, others: Mask) -> Self:
        """Return the section without these cells."""
        material, density, stays = self.material, self.density, ~others[self.cells]
        if len(material.moduli) == len(stays):
            material = Materials(*(rows[stays] for rows in _arrays(material)))
        if isinstance(density, np.ndarray):
            density = density[stays]
        return replace(self, cells=self.cells & ~others, material=material, density=density)


def with_sections(materials: Materials, sections: Sequence[Section]) -> Materials:
    """Return the materials of all cells, with those of the sections in their places."""
    if not sections:
        return materials
    moduli, couplings, density = (each.copy() for each in _arrays(materials))
    for section in sections:
        own, cells = section.material, section.cells
        moduli[cells], couplings[cells], density[cells] = own.moduli, own.couplings, 1
    return Materials(moduli, couplings, density)


def _arrays(materials: Materials) -> tuple[Floats, Floats, Floats]:
    return materials.moduli, materials.couplings, materials.density
