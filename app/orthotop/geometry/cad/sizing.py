"""The size of a CAD part's cells, from its volume and from the thickness of its walls."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orthotop.base.vectors import unit
from orthotop.geometry import triangles as tri
from orthotop.geometry.cad.part import CadPart
from orthotop.geometry.errors import MeshError
from orthotop.geometry.isolation import is_by_chance
from orthotop.geometry.meshes.tetrahedra import VOLUME_GAP, volume_of
from orthotop.geometry.meshes.volume_mesh import VolumeMesh
from orthotop.geometry.search import SurfaceTree
from orthotop.geometry.surface import Surface

USUAL_CELLS = 20_000
"""What a bulky part gets by default."""

MOST_CELLS = {1: 50_000, 2: 20_000}
"""What thin walls get at most by default, by order. Two cores take a few minutes for these."""

CELLS_ACROSS, FEWEST_ACROSS = {1: 3.0, 2: 1.0}, {1: 2.0, 2: 0.5}
"""How many cells a wall should have across it, by order, and below how many it is far too stiff."""

THIN_SHARE = 0.25
"""A part's walls are as thick as it is under this share of its surface, the thinnest."""

NEAR_ENOUGH = 1.25  # a count of cells may miss its aim by this factor
CELLS_PER_CUBE = 4.5  # tetrahedra in a cube whose side is the target size
CELLS_PER_SQUARE = 3.0  # and at least this many under such a square of the surface
SAMPLES = 4000


@dataclass(frozen=True)
class Sizing:
    """Chooses and judges the size of a part's cells, in mm."""

    part: CadPart
    order: int
    thickness: float

    @classmethod
    def of(cls, part: CadPart, order: int) -> "Sizing":
        return cls(part, order, wall_thickness(part.outline))

    def cells_at(self, size: float) -> float:
        """Return how many cells a size would give, if the part had no small features."""
        part = self.part
        return max(CELLS_PER_CUBE * part.volume / size, CELLS_PER_SQUARE * part.area) / size**2

    def size_for(self, cells: float) -> float:
        """The inverse of `cells_at`."""
        by_volume = math.cbrt(CELLS_PER_CUBE * self.part.volume / max(cells, 1))
        return max(by_volume, math.sqrt(CELLS_PER_SQUARE * self.part.area / max(cells, 1)))

    def default_mesh(self, most: int) -> tuple[float, VolumeMesh]:
        """Return a size and its mesh, of no more cells than the machine's `most` if it can.

        Holes and fillets add cells, so it coarsens while that helps and the mesh keeps its volume.
        """
        most = int(min(most / NEAR_ENOUGH, MOST_CELLS[self.order]))
        fine_enough = self.thickness / CELLS_ACROSS[self.order]
        size = _rounded(max(min(self.size_for(USUAL_CELLS), fine_enough), self.size_for(most)))
        mesh, power = self.part.mesh(size, self.order), 2.3
        for _ in range(3):
            to_usual, to_most = (
                size * min(excess ** (1 / power), 2) if excess > NEAR_ENOUGH else size
                for excess in (len(mesh.cells) / USUAL_CELLS, len(mesh.cells) / most)
            )
            if (larger := _rounded(max(min(to_usual, fine_enough), to_most))) < 1.05 * size:
                break
            try:
                coarser = self.part.mesh(larger, self.order)
            except MeshError as error:
                if is_by_chance(error):
                    raise
                break
            gain = len(mesh.cells) / len(coarser.cells)
            if gain < 1.05 or abs(volume_of(coarser) / self.part.volume - 1) > VOLUME_GAP:
                break
            size, mesh, power = larger, coarser, math.log(gain) / math.log(larger / size)
        return size, mesh

    def warnings(self, size: float, cells: int, is_given: bool) -> Iterator[str]:
        """Warn of cells that are too large for the walls. A user may choose one cell across."""
        needed = self._coarsest(self.order)
        if size <= max(1.1 * needed, 1.001 * self.thickness if is_given else 0):
            return
        count = int(float(f"{max(self.cells_at(needed), cells):.2g}"))
        remedy = f"A mesh.size of {needed:g} mm would do, with over {count:,} cells"
        if self.order == 1:
            curved = min(self._coarsest(2), size)
            remedy += f", and so would {curved:g} mm with mesh.order 2"
        yield (
            f"its walls are about {self.thickness:.2g} mm thick, so cells of {size:g} mm make them "
            f"too stiff in bending, and can't shape them across. {remedy}."
        )

    def _coarsest(self, order: int) -> float:
        return _rounded(self.thickness / FEWEST_ACROSS[order])


def wall_thickness(surface: Surface) -> float:
    """Return the thickness of a part's thinner walls, by rays from its surface straight inwards.

    The rays start at points that are spread evenly by area, so it hardly depends on the triangles.
    """
    corners = surface.points[surface.triangles]
    covered, steps = np.cumsum(tri.areas(corners)), np.arange(SAMPLES) + 0.5
    under = corners[np.searchsorted(covered, steps / SAMPLES * covered[-1])]
    shares = steps[:, None] * [0.7548776662, 0.5698402910] % 1  # Roberts' R2 sequence
    shares = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares)
    places = under[:, 0] + np.einsum("nk,nkd->nd", shares, under[:, 1:] - under[:, :1])
    inwards, diagonal = -unit(tri.area_vectors(under)), tri.diagonal_of(surface.points)
    start = 1e-6 * diagonal
    depths = SurfaceTree(surface).hits(places + start * inwards, inwards)[0] + start
    return float(np.quantile(depths.clip(max=diagonal), THIN_SHARE))


def _rounded(size: float) -> float:
    return float(f"{size:.2g}")
