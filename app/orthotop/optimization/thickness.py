"""How `solid` keeps its members thick enough: the filter's radius, and the erosion.

Only what is left of a design after an erosion counts as stiff, so a member that the erosion removes
is a waste, and the optimiser drops it (Wang, Lazarov and Sigmund, 2011). Under a Helmholtz filter
of length r, the thinnest wall that reaches the level 1/2 + e is 2 r acosh(1 / (1 - 2 e)) thick at
the level 1/2. On the boundary, where the filter mirrors it, a wall needs twice that.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from orthotop.base.arrays import Floats
from orthotop.base.errors import EntryError, Warn
from orthotop.base.parallel import bounds_of, total
from orthotop.case.schema import Case
from orthotop.domain.domain import Domain
from orthotop.domain.faces import polygons
from orthotop.elasticity.model import ElasticModel
from orthotop.geometry.triangles import area_vectors
from orthotop.optimization.filter import HelmholtzFilter, cell_size
from orthotop.optimization.load_pads import load_pads
from orthotop.optimization.space import DesignSpace

DEFAULT_CELLS = 2
EROSION = 0.2
LENGTH = 1 / (2 * np.arccosh(1 / (1 - 2 * EROSION)))
"""The filter's r, as a share of the thickness."""


@dataclass(frozen=True)
class Thickness:
    """The least thickness of a member, and the size of the cells, in mm."""

    least: float
    cell: float
    is_given: bool

    @classmethod
    def of(cls, domain: Domain, case: Case) -> "Thickness":
        """Collective.

        Raises:
            EntryError: The given thickness fits the design space in no direction.
        """
        cell, given = cell_size(domain), case.part.min_thickness if case.part else None
        if given:
            lower, upper = bounds_of(domain.nodes.points, domain.comm)
            if given > np.max(upper - lower) * (1 + 1e-9):
                raise EntryError(
                    f"no member can be {given:g} mm thick in a design space of "
                    f"{' × '.join(f'{width:.4g}' for width in upper - lower)} mm; check the unit, "
                    f"and give far less, such as {DEFAULT_CELLS * cell:.2g} mm, or leave it out",
                    *("part", "min_thickness"),
                )
            return cls(given, cell, True)
        thickest = _thickest_within_budget(domain, case.optimizer.budget or 1)
        return cls(float(np.clip(thickest, cell, DEFAULT_CELLS * cell)), cell, False)

    @property
    def pad_depth(self) -> float:
        """How deep under a loaded face a cell's centre may lie for it to be kept.

        Without a given thickness it is one cell: two could take all the budget of a coarse mesh.
        """
        return max(self.least - self.cell / 2 if self.is_given else 0, 0.6 * self.cell)

    @property
    def cells(self) -> float:
        return max(self.least / self.cell, 1)

    def filter(self, domain: Domain, warn: Warn) -> HelmholtzFilter:
        """Collective. Going from cells to vertices and back smooths a little too."""
        if self.least < 0.7 * self.cell:
            warn(
                f"part.min_thickness, {self.least:g} mm, is below the cell size of about "
                f"{self.cell:.3g} mm, so members will be thicker than they need to be. Refine the "
                "mesh for a finer design."
            )
        length = self.cell * np.sqrt((LENGTH * self.cells) ** 2 - 1 / 12)
        return HelmholtzFilter(domain, 2 * np.sqrt(3) * length)

    def erosion(self, domain: Domain, smooth: Callable[[Floats], Floats]) -> Floats:
        """Return e for each cell, shape (cells, 1). Collective.

        What it leaves of a member is at least a cell thick, so coarse cells need less of it.
        """
        inside = EROSION * (1 - 1 / self.cells**2)
        on_the_boundary = (1 - (1 - 2 * inside) ** 2 / (2 - (1 - 2 * inside) ** 2)) / 2
        sources = np.zeros((domain.cells.owned, 3))
        np.add.at(
            sources, domain.facet_sides(domain.surface.indices)[0], area_vectors(polygons(domain))
        )
        outward = smooth(sources / np.abs(domain.signed_volumes)[:, None])
        # At a depth d below a flat face, this is exp(-d / r). The two faces of a thin plate cancel,
        # since a member there is as thick as the design space lets it be.
        nearness = np.linalg.norm(outward, axis=1, keepdims=True) * LENGTH * self.cells * self.cell
        nearness = np.minimum(nearness, 1)
        return np.asarray(inside + (on_the_boundary - inside) * nearness)


def with_thickness_control(
    space: DesignSpace, domain: Domain, case: Case, model: ElasticModel | None, warn: Warn
) -> DesignSpace:
    """Give a design space its filter, its erosion and solid cells under its loads. Collective."""
    thickness = Thickness.of(domain, case)
    smooth = thickness.filter(domain, warn)
    pads = load_pads(domain, case, model, thickness.pad_depth, warn) & ~space.kept
    start = np.where(pads[:, None], space.material.max, space.start)
    erosion = thickness.erosion(domain, smooth)
    return replace(space, start=start, kept=space.kept | pads, filter=smooth, erosion=erosion)


def _thickest_within_budget(domain: Domain, budget: float) -> float:
    """Return how thick a bar across the design space is that takes half the budget. Collective.

    In a thin plate, it is as thin as the plate in one direction.
    """
    area = float(total(np.linalg.norm(area_vectors(polygons(domain)), axis=1).sum(), domain.comm))
    volume = domain.volume()
    section = budget * volume / (2 * domain.diagonal)
    return float(max(np.sqrt(section), section / (2 * volume / area)))
