"""The design space of `lattice`: its filter and its skin. Everything is collective."""

import math
from dataclasses import replace

import numpy as np

from orthotop.base.arrays import Floats, Mask
from orthotop.base.vectors import unit
from orthotop.case.schema import Case
from orthotop.domain.axes import material_axes
from orthotop.domain.domain import Domain
from orthotop.domain.faces import polygons
from orthotop.geometry.triangles import area_vectors
from orthotop.material.cells import Materials
from orthotop.material.models.walls import SkinLayer, Walls, plate
from orthotop.optimization.filter import HelmholtzFilter, cell_size
from orthotop.optimization.space import DesignSpace
from orthotop.optimization.wall_sizes import WallSizes


def with_walls(space: DesignSpace, domain: Domain, case: Case, *_: object) -> DesignSpace:
    """Give a design space its pitch, its thinnest wall, its skin and its filter."""
    sizes, bounds = WallSizes.of(domain, case), space.material.bounds
    is_void = space.kept & ~space.start.any(axis=1)
    skin = _skin(domain, case, bounds.solid, is_void, sizes.skin) if sizes.skin else None
    walls, smooth = Walls(bounds, skin, sizes.least), NarrowFilter(domain, sizes.pitch)
    return replace(space, material=walls, filter=smooth, pitch=sizes.pitch)


class NarrowFilter(HelmholtzFilter):
    """Smooths as a Gaussian does whose deviation is half a cell, or a quarter of the pitch.

    Going from cells to vertices and back is wider than half a cell, so then only a share goes.
    """

    def __init__(self, domain: Domain, pitch: float) -> None:
        size = cell_size(domain)
        wanted, given = max(size / 2, pitch / 4) ** 2, size**2 / 2  # variances
        self._share = min(wanted / given, 1)
        super().__init__(domain, math.sqrt(6 * max(wanted - given, 0)))

    def __call__(self, values: Floats) -> Floats:
        return values + self._share * (super().__call__(values) - values)


def _skin(domain: Domain, case: Case, solid: Materials, is_void: Mask, depth: float) -> SkinLayer:
    """Return a skin of some depth in mm, in the cells that have a boundary facet.

    What doesn't fit into those spreads to their neighbours.
    """
    areas, volumes = area_vectors(polygons(domain)), np.abs(domain.signed_volumes)
    cells, normals = domain.facet_sides(domain.surface.indices)[0], unit(areas)
    if case.material.axes:
        axes = material_axes(domain, case.material.axes, lambda _: None)
        normals = np.einsum("fij,fj->fi", axes[cells], normals)
    shares = depth * np.linalg.norm(areas, axis=1) / volumes[cells] * ~is_void[cells]
    columns = np.vstack([np.ones(len(cells)), plate(solid, normals)]) * shares
    sums = np.column_stack([np.bincount(cells, each, len(volumes)) for each in columns])
    spread = HelmholtzFilter(domain, depth)
    for _ in range(8):
        excess = sums * (1 - 1 / np.maximum(sums[:, :1], 1))
        if not domain.comm.allreduce(int(excess.any())):
            break
        sums = sums + spread(excess) - excess
    spread.destroy()
    has_skin = (sums[:, 0] > 1e-6) & ~is_void
    stiffness = np.where(has_skin, sums[:, 1:].T / np.maximum(sums[:, 0], 1e-6), 0)
    return SkinLayer(np.minimum(sums[:, 0], 1) * has_skin, stiffness)
