"""Symmetry on any mesh: the cells that mirror each other form a set, and share their variables.

Every cell is folded onto one side of all planes. On a symmetric mesh, those of a set then coincide.
On any other, a set is the smallest cluster there that has a cell from each side. Taking each set's
mean is an orthogonal projection under the volumes: it keeps constants, bounds and the material
that is used, and is its own adjoint.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.geometry.symmetry import SymmetryGroup
from orthotop.optimization.filter import destroy_filter
from orthotop.optimization.rules.cells import WholeMesh

ASKEW = np.array([0.7311, 0.5357, 0.4225])
"""A direction in no likely plane of symmetry. Of a point's images, the farthest along it counts."""


class Orbits:
    """The sets of a whole mesh, on rank 0.

    Args:
        columns: For each motion, the order of the variables in a cell's image.
    """

    def __init__(
        self, mesh: WholeMesh, motions: SymmetryGroup, columns: Sequence[GlobalIndices]
    ) -> None:
        heights = np.array([motion(mesh.centers) @ ASKEW for motion in motions])
        sides = heights >= heights.max(axis=0) - 1e-7 * mesh.diagonal  # several, on a plane
        folded = np.empty_like(mesh.centers)
        for motion, own in zip(motions, sides, strict=True):
            folded[own] = motion(mesh.centers[own])
        has_room = np.array([mesh.locate(motion.inverse(folded))[1] for motion in motions]) | sides
        sets = _sets(folded, sides, has_room)
        self._volumes, self._totals = mesh.volumes[:, None], np.bincount(sets, mesh.volumes)
        orders, kinds = np.unique(columns, axis=0, return_inverse=True)
        self._members = [
            (order, _matrix(sides[kinds == n].sum(axis=0) / sides.sum(axis=0), sets))
            for n, order in enumerate(orders)
        ]

    def mean(self, values: Floats) -> Floats:
        """Return each set's mean. A single column is a number that has no direction."""
        is_plain = values.shape[1] == 1
        members = [(np.zeros(1, int) if is_plain else o, matrix) for o, matrix in self._members]
        amounts = self._volumes * values
        sums = sum(matrix.T @ amounts[:, order] for order, matrix in members)
        means = sums / self._totals[:, None]
        return np.asarray(sum(matrix @ means[:, np.argsort(order)] for order, matrix in members))


def _sets(folded: Floats, sides: Mask, has_room: Mask) -> GlobalIndices:
    """Each cell joins the nearest seed. A seed goes if a side with room has no cell for it."""
    seeds = np.flatnonzero(sides[has_room.argmax(axis=0), np.arange(len(folded))])
    for own, room in zip(sides, has_room, strict=True):
        stays = ~room[seeds]
        stays[KDTree(folded[seeds]).query(folded[own])[1]] = True
        seeds = seeds[stays] if stays.any() else seeds
    return np.unique(KDTree(folded[seeds]).query(folded)[1], return_inverse=True)[1]


def _matrix(weights: Floats, sets: GlobalIndices) -> sparse.csr_array:
    matrix = sparse.csr_array((weights, (np.arange(len(sets)), sets)))
    matrix.eliminate_zeros()
    return matrix


@dataclass(frozen=True)
class Symmetric:
    """Gives a cell array the part's symmetry. Collective; only rank 0 has the `orbits`."""

    mesh: WholeMesh
    orbits: Orbits | None

    def __call__(self, values: Floats) -> Floats:
        whole = self.mesh.on_cells(values)
        return self.mesh.scattered(self.orbits.mean(whole) if self.orbits else None)


@dataclass(frozen=True)
class SymmetricFilter:
    """A filter whose result is symmetric. With a mean on both sides, it is its own adjoint."""

    smooth: Callable[[Floats], Floats]
    symmetric: Symmetric

    def __call__(self, values: Floats) -> Floats:
        return self.symmetric(self.smooth(self.symmetric(values)))

    def destroy(self) -> None:
        destroy_filter(self.smooth)
