"""How an isometry permutes the material axes, and with them a cell's moduli or walls."""

from collections.abc import Sequence

import numpy as np

from orthotop.base.arrays import Floats, GlobalIndices
from orthotop.base.errors import EntryError
from orthotop.base.vectors import unit
from orthotop.case.methods import METHODS
from orthotop.case.regions import Plane
from orthotop.case.schema import Case, oriented_features
from orthotop.domain.axes import frame_of
from orthotop.geometry.symmetry import Isometry
from orthotop.material.models.base import MaterialModel
from orthotop.optimization.rules.cells import GatheredCells

ALIGNED, ROUGHLY_ALIGNED = np.cos(np.radians(1)), np.cos(np.radians(15))
"""The least cosine between an axis and its image. The second is for axes that turn from cell to
cell, since the mirror image of a cell's centre needn't be a centre."""


def has_axes(case: Case) -> bool:
    """Return whether the design or the part has directions that a mirror must keep."""
    return oriented_features(case) is not None


def axis_permutation(
    case: Case, isometry: Isometry, mesh: GatheredCells, axes: Floats | None
) -> GlobalIndices:
    """Return which axis each one is the image of, or -1 for one that is askew.

    Args:
        axes: Those of each cell, if they are a deck's.
    """
    if axes is not None:
        some = slice(None, None, 1 + len(axes) // 10_000)
        images, is_inside = mesh.locate(isometry(mesh.centers[some]))
        cosines = np.abs(axes[images] @ isometry.matrix @ axes[some].transpose(0, 2, 1))
        return _permutation(np.median(cosines[is_inside], axis=0), ROUGHLY_ALIGNED)
    frame = frame_of(case.material.axes)
    if case.material.axes and (cylinder := case.material.axes.cylindrical):
        center = np.array(cylinder.center)
        off_axis = np.linalg.norm(frame[:2] @ (isometry(center) - center)) / mesh.diagonal
        is_kept = abs(frame[2] @ isometry.matrix @ frame[2]) > ALIGNED and off_axis < 1e-3
        return np.arange(3) if is_kept else np.full(3, -1)
    return _permutation(np.abs(frame @ isometry.matrix @ frame.T), ALIGNED)


def _permutation(cosines: Floats, least: float) -> GlobalIndices:
    return np.where(cosines.max(axis=1) > least, cosines.argmax(axis=1), -1)


def variable_permutation(order: GlobalIndices, variables: int) -> GlobalIndices:
    """Return the order of a cell's variables. G12, G13 and G23 follow the axes 3, 2 and 1."""
    return {1: np.zeros(1, np.int64), 3: order, 6: np.append(order, 5 - order[::-1])}[variables]


def check_planes(
    case: Case,
    planes: Sequence[Plane],
    material: MaterialModel,
    mesh: GatheredCells,
    axes: Floats | None,
) -> None:
    """Raise an `EntryError` for a plane about which no such material can be symmetric."""
    for index, plane in enumerate(planes):
        order = axis_permutation(case, Isometry.reflection(plane), mesh, axes)
        entry = "part", "symmetry", index
        if (order < 0).any():
            raise EntryError(_misalignment(case, plane, axes is not None), *entry)
        swapped = np.flatnonzero(order != np.arange(3)) + 1
        if len(swapped) and (fault := _asymmetry(case, material, order)):
            raise EntryError(
                f"this plane swaps the material axes {swapped[0]} and {swapped[1]}, so {fault}",
                *entry,
            )


def _misalignment(case: Case, plane: Plane, is_of_deck: bool) -> str:
    """Return the message for a plane that maps the material axes onto no others."""
    things = oriented_features(case)
    fault = f"this plane doesn't suit the material axes, so the {things} can't be symmetric"
    if is_of_deck:
        return f"{fault}: the deck's orientations aren't. Give material.axes in their place"
    if case.material.axes and case.material.axes.cylindrical:
        return f"{fault}: it must hold the axis of material.axes.cylindrical, or be normal to it"
    normal = ", ".join(f"{x + 0:.4g}" for x in unit(plane.normal))
    return (
        f"{fault}: it must be normal to an axis, or halve the angle between two. Give "
        f"material.axes a first axis of [{normal}], or choose method 'solid'"
    )


def _asymmetry(case: Case, material: MaterialModel, order: GlobalIndices) -> str | None:
    """Return what in the case forbids swapping the axes like this, if anything does."""
    if METHODS[case.optimizer.method].isotropic:
        return None
    columns, bounds = variable_permutation(order, 6), material.bounds
    if not all(np.allclose(each[columns], each) for each in (bounds.start, bounds.min, bounds.max)):
        return "material.E and material.G must be the same along both"
    k = np.broadcast_to(case.optimizer.k, 6)
    if not METHODS[case.optimizer.method].budgeted and not np.allclose(k[columns], k):
        return "optimizer.k must be the same along both"
    if case.material.poisson.rule == "fixed":
        return (
            f"rule 'fixed' treats them differently; try {case.material.poisson.major_rule_option}"
        )
    return None
