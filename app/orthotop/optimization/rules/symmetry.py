"""Symmetry on any mesh, by variable linking: cells that mirror each other share their variables.

Every cell is folded onto one side of all planes. On a symmetric mesh, the cells of an orbit then
coincide. On any other, an orbit is the smallest cluster there that has a cell from each side. With
the volumes v, each cell of an orbit gets

    (P x)_i = Σ v_j x_j / Σ v_j,    over the cells j of the orbit

P is an orthogonal projection under the volumes: it keeps constants, bounds and the material that is
used, and is its own adjoint.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from orthotop.base.arrays import Floats, GlobalIndices, Mask
from orthotop.base.errors import EntryError
from orthotop.base.warning_log import note
from orthotop.case.part import RULE_NAMES
from orthotop.case.regions import Plane
from orthotop.geometry.symmetry import Isometry, SymmetryGroup
from orthotop.optimization.filter import destroy_filter
from orthotop.optimization.rules.cells import GatheredCells
from orthotop.optimization.rules.passive import NOTABLE, PassiveCells

MIN_OVERLAP = 0.05
"""The least share of the design space whose mirror image lies in it."""


GENERIC_DIRECTION = np.array([0.7311, 0.5357, 0.4225])
"""A direction in no likely plane of symmetry. Of a point's images, the farthest along it counts."""


class Orbits:
    """The orbits of all cells, on rank 0.

    Args:
        columns: For each isometry, the order of the variables in a cell's image.
    """

    def __init__(
        self, mesh: GatheredCells, symmetry: SymmetryGroup, columns: Sequence[GlobalIndices]
    ) -> None:
        heights = np.array([isometry(mesh.centers) @ GENERIC_DIRECTION for isometry in symmetry])
        sides = heights >= heights.max(axis=0) - 1e-7 * mesh.diagonal  # several, on a plane
        folded = np.empty_like(mesh.centers)
        for isometry, own in zip(symmetry, sides, strict=True):
            folded[own] = isometry(mesh.centers[own])
        has_image = (
            np.array([mesh.locate(isometry.inverse(folded))[1] for isometry in symmetry]) | sides
        )
        orbits = _orbit_numbers(folded, sides, has_image)
        self._volumes, self._totals = mesh.volumes[:, None], np.bincount(orbits, mesh.volumes)
        orders, kinds = np.unique(columns, axis=0, return_inverse=True)
        self._members = [
            (order, _membership(sides[kinds == n].sum(axis=0) / sides.sum(axis=0), orbits))
            for n, order in enumerate(orders)
        ]

    def mean(self, values: Floats) -> Floats:
        """Return each orbit's mean. A single column is a number that has no direction."""
        is_scalar = values.shape[1] == 1
        members = [(np.zeros(1, int) if is_scalar else o, matrix) for o, matrix in self._members]
        amounts = self._volumes * values
        sums = sum(matrix.T @ amounts[:, order] for order, matrix in members)
        means = sums / self._totals[:, None]
        return np.asarray(sum(matrix @ means[:, np.argsort(order)] for order, matrix in members))


def _orbit_numbers(folded: Floats, sides: Mask, has_image: Mask) -> GlobalIndices:
    """Return each cell's orbit: that of the nearest seed.

    A seed is dropped if a side on which it has an image gives it no cell.
    """
    seeds = np.flatnonzero(sides[has_image.argmax(axis=0), np.arange(len(folded))])
    for own, is_inside in zip(sides, has_image, strict=True):
        stays = ~is_inside[seeds]
        stays[KDTree(folded[seeds]).query(folded[own])[1]] = True
        seeds = seeds[stays] if stays.any() else seeds
    return np.unique(KDTree(folded[seeds]).query(folded)[1], return_inverse=True)[1]


def _membership(weights: Floats, orbits: GlobalIndices) -> sparse.csr_array:
    matrix = sparse.csr_array((weights, (np.arange(len(orbits)), orbits)))
    matrix.eliminate_zeros()
    return matrix


@dataclass(frozen=True)
class SymmetryProjection:
    """P, on the cells of all ranks. Collective; only rank 0 has the `orbits`."""

    mesh: GatheredCells
    orbits: Orbits | None

    def __call__(self, values: Floats) -> Floats:
        whole = self.mesh.on_cells(values)
        return self.mesh.scattered(self.orbits.mean(whole) if self.orbits else None)


@dataclass(frozen=True)
class SymmetricFilter:
    """P F P for a filter F: its result is symmetric, and it is its own adjoint as F is."""

    smooth: Callable[[Floats], Floats]
    symmetric: SymmetryProjection

    def __call__(self, values: Floats) -> Floats:
        return self.symmetric(self.smooth(self.symmetric(values)))

    def destroy(self) -> None:
        destroy_filter(self.smooth)


def check_overlap(passive: PassiveCells, planes: Sequence[Plane]) -> None:
    """Raise an `EntryError` for a plane that doesn't go through the design space."""
    for index, plane in enumerate(planes):
        has_image = passive.mesh.locate(Isometry.reflection(plane)(passive.mesh.centers))[1]
        if (share := passive.mesh.share(has_image)) < MIN_OVERLAP:
            raise EntryError(
                f"only {share:.0%} of the design space has its mirror image in it; the plane must "
                "go through the middle of the part. To model half a part, give the cut face a "
                "support with 'slide: true' instead",
                *("part", "symmetry", index),
            )


def mirror_kept(passive: PassiveCells, symmetry: SymmetryGroup) -> Mask:
    """Keep the images of the kept cells as those are. Return the cells that this makes void."""
    mesh, was_allowed = passive.mesh, passive.allowed
    images = [mesh.locate(isometry(mesh.centers)) for isometry in symmetry[1:]]
    is_alone = ~np.all([is_inside for _, is_inside in images], axis=0)
    kept, start = passive.kept.copy(), passive.start.copy()
    faces_void, is_conflicting = np.zeros((2, len(kept)), dtype=bool)
    for nearest, is_inside in images:
        is_image = is_inside & kept[nearest]
        is_conflicting |= is_image & kept & (start[nearest] != start).any(axis=1)
        faces_void |= is_image & ~was_allowed[nearest]
        new = is_image & ~passive.kept & was_allowed[nearest]
        passive.start[new], passive.kept[new] = start[nearest[new]], True
    for name, cells in passive.regions.items():
        is_free = np.any([is_inside & ~kept[nearest] for nearest, is_inside in images], axis=0)
        if mesh.share(cells & is_free) > 0.5 * mesh.share(cells):
            passive.warnings.append(note(f"The symmetry keeps the mirror image of {name} too."))
    if mesh.share(is_conflicting) > NOTABLE:
        passive.warn_broken(
            "symmetry", is_conflicting, "cells that mirror each other are kept differently."
        )
    _without_image(passive, is_alone, faces_void)
    return was_allowed & ~passive.allowed


def _without_image(passive: PassiveCells, is_alone: Mask, faces_void: Mask) -> None:
    mesh, subject = passive.mesh, f"The design space breaks {RULE_NAMES['symmetry']}:"
    is_alone = is_alone & passive.allowed
    if not passive.has_void:
        if mesh.share(is_alone) > NOTABLE:
            passive.warnings.append(
                f"{subject} {passive.amount(is_alone)}, has no mirror image. This method can't "
                "leave cells empty, so only the rest is symmetric."
            )
        return
    passive.warn_broken(
        "symmetry", is_alone & passive.solid, "the design space has no room for the image."
    )
    needed = passive.indispensable(is_alone | faces_void)
    emptied = passive.keep_void((is_alone | faces_void) & ~needed) & is_alone
    if mesh.share(emptied) > NOTABLE:
        passive.warnings.append(
            f"{subject} {passive.amount(emptied)}, has no mirror image, and stays empty."
        )
    if mesh.share(needed) > NOTABLE:
        passive.warnings.append(
            f"{subject} {passive.amount(needed)}, has no room for its mirror image. The part needs "
            "some of that to reach its loads and supports, so it won't be symmetric there."
        )
