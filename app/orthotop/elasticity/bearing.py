"""A bearing load: the cosine pressure of a pin on its hole, or of a hub on its shaft."""

import numpy as np

from orthotop.base.arrays import Floats, LocalIndices, format_point
from orthotop.base.errors import Entry, EntryError
from orthotop.base.parallel import total
from orthotop.domain.boundary import Quadrature
from orthotop.domain.patches import Patch, patches_of
from orthotop.domain.spaces import Nodes

PARALLEL = 0.01  # in rad
MAX_STEPS, PRECISION = 30, 1e-12
LARGEST_SKEW = np.cos(np.radians(60))
"""On a face that doesn't go all round, the peak of the pressure lies beside the force, to balance
it. Any further, and a sliver of the face would carry it all."""


def bearing_forces(
    nodes: Nodes, facets: LocalIndices, rule: Quadrature, force: Floats, entry: Entry
) -> tuple[Floats, Floats]:
    """Return the nodal forces of a force's radial part, and the part that is left. Collective.

    The pressure is max(0, -peak · n). Its resultant is A peak, where A is ∫ n nᵀ over the pressed
    half, so `peak` follows by Newton's method. On a whole cylinder it lies along the force.

    Args:
        facets: The whole ones that stand for the loaded surface.
        rule: On the loaded surface.
    """
    patches = _cylinders(nodes, facets, rule)
    axis = _common_axis(patches, entry)
    radial = force - (force @ axis) * axis
    if (size := np.linalg.norm(radial)) <= 1e-9 * np.linalg.norm(force):
        return np.zeros_like(nodes.points), force
    across = np.array([radial, np.cross(axis, radial)]) / size
    pressure, peak = _BearingPressure(nodes, patches, rule), across[0]
    for _ in range(MAX_STEPS):
        fields = np.array([pressure.forces(peak, direction) for direction in across])
        sums = total(fields[:, : nodes.owned].sum(axis=1), nodes.comm)
        shares = np.linalg.lstsq(across @ sums.T, [size, 0], 1e-9)[0]
        before, peak = peak, shares @ across
        is_balanced = np.linalg.norm(across @ (shares @ sums - radial)) <= 1e-6 * size
        if not is_balanced or np.linalg.norm(peak - before) <= PRECISION * np.linalg.norm(peak):
            break
    if not is_balanced or peak @ across[0] < LARGEST_SKEW * np.linalg.norm(peak):
        raise EntryError(
            f"this surface lacks the side that a force along {format_point(across[0])} presses on; "
            "select the whole cylinder, which may be two faces",
            *entry,
            "spread",
        )
    return np.tensordot(shares, fields, 1), force - shares @ sums


def _cylinders(nodes: Nodes, facets: LocalIndices, rule: Quadrature) -> list[Patch]:
    """Leave out the faces that a shape round a bore only catches the rim of."""
    touched = nodes.domain.surface.indices[np.unique(rule.rows)]
    patches = [
        patch
        for patch in patches_of(nodes, touched)
        if nodes.comm.allreduce(int(np.isin(patch.facets, facets).sum()))
    ]
    return patches if all(patch.cylinder for patch in patches) else patches_of(nodes, facets)


def _common_axis(patches: list[Patch], entry: Entry) -> Floats:
    axes = np.array([patch.cylinder.axis for patch in patches if patch.cylinder])
    if len(axes) < len(patches):
        raise EntryError(
            "'bearing' needs a cylindrical face with six facets or more to a full turn, and "
            f"{'not all of this surface is' if len(axes) else 'this surface is not'} one; select "
            "only the bore, refine the mesh, or choose 'uniform' or 'rigid'",
            *entry,
            "spread",
        )
    if np.linalg.norm(np.cross(axes, axes[0]), axis=1).max() > PARALLEL:
        raise EntryError(
            "the cylinders of a 'bearing' must be parallel; give each its own load",
            *entry,
            "spread",
        )
    return np.asarray(axes[0])


class _BearingPressure:
    """(direction · n) n on the half where peak · n < 0. A facet counts as the cylinder sees it."""

    def __init__(self, nodes: Nodes, patches: list[Patch], rule: Quadrature) -> None:
        self._integrate = nodes.integrator(rule)
        self._normals, facets = np.zeros_like(rule.points), nodes.domain.surface.indices[rule.rows]
        for patch in patches:
            assert patch.cylinder
            own = np.isin(facets, patch.facets)
            self._normals[own] = patch.cylinder.normals(rule.points[own])
        self._areas = np.sum(rule.area_vectors * self._normals, axis=1)

    def forces(self, peak: Floats, direction: Floats) -> Floats:
        sizes = (self._normals @ peak < 0) * (self._normals @ direction) * self._areas
        return self._integrate(sizes[:, None] * self._normals)
